"""The problems that a command was given: a file, or an instance of the library."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

from geebench import library
from geebench.benchmark.commands.terminal import printable
from geebench.benchmark.commands.understanding import understanding
from geebench.errors import InputError
from geebench.files.loading import listed, read
from geebench.files.reading import reading
from geebench.files.saving import UserLabels
from geebench.library.instances import file_of, named_by
from geebench.problem import Problem
from geebench.settings import SETTINGS
from geebench.solution import Solution


class Inputs(NamedTuple):
    problems: list[Problem]
    is_stack: bool
    labels: list[UserLabels] | None  # for each problem, if the file named its users and cells
    users: list[str]  # the labels that any kind of table gives its users, by which a file of powers is matched


def problems_from(file: Path, keywords: dict[str, Any]) -> Inputs:
    """The file's problems. What was understood goes to standard error."""
    how = reading(**keywords)
    loaded = read(file_of(name) if (name := named_by(file)) else file, how)
    if not isinstance(listed(loaded)[0], Problem):
        raise InputError(f"{file} holds a solution, not a problem")
    print("geebench: " + "\n".join(map(printable, understanding(listed(loaded), how))), file=sys.stderr)
    labels = [{"user": how.user_labels, "cell": [how.cell_labels[j] for j in own]} for own in how.serving]
    return Inputs(listed(loaded), isinstance(loaded, list), labels or None, how.user_labels)


def against_record(file: Path, keywords: dict[str, Any], solution: Solution) -> list[str]:
    """A sentence, if the file is an instance of the library and no flag has changed it."""
    if (name := named_by(file)) is None or any(keywords.values()) or keywords.keys() & set(SETTINGS):
        return []
    record = library.record(name)
    if record.power is None:
        return ["The instance is proved infeasible."]
    share = "This is no match for the"
    if solution.satisfied.all():
        share = f"This is {solution.value / record.value:.6f} of the"
    text = f"{share} record, {record.value:.6g} ({record.status}, found by {record.found_by})."
    if record.is_beaten_by(solution):
        text += " It beats the record; `geebench records --powers` submits it."
    return [text]
