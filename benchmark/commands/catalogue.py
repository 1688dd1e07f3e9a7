"""`geebench list`."""

import inspect
import tomllib

from geebench import library
from geebench.benchmark.commands.terminal import print_table
from geebench.benchmark.studies.scenarios import SCENARIOS
from geebench.benchmark.studies.study_file import built_in_studies
from geebench.errors import InputError
from geebench.library.tracks import TRACKS
from geebench.plugins import registry
from geebench.solver import options_of


def print_catalogue() -> None:
    print_table(["solver", "what it is", "options"], map(_solver_row, sorted(registry.entry_points())))
    print()
    print_table(
        ["scenario", "what it is"],
        [[name, (draw.__doc__ or "").partition("\n")[0]] for name, draw in SCENARIOS.items()],
    )
    print()
    titles = [[name, tomllib.loads(path.read_text())["title"]] for name, path in built_in_studies().items()]
    print_table(["study", "what it shows"], titles)
    print()
    print_table(["track", "what it is"], [[name, track.about] for name, track in TRACKS.items()])
    print(f"\nThe library has {len(library.names())} fixed instances; `geebench records` lists them.")


def _solver_row(name: str) -> list[str]:
    try:
        kind = registry.find(name)
    except InputError as error:  # one broken plug-in must not hide the rest
        return [name, str(error), ""]
    options = [
        key if value is inspect.Parameter.empty else f"{key}={value!r}" for key, value in options_of(kind).items()
    ]
    return [name, (kind.__doc__ or "").strip().partition("\n")[0], ", ".join(options)]
