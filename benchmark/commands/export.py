"""`geebench export`: problems go out to a solver in any language."""

import math
from pathlib import Path

from geebench import save
from geebench.benchmark.commands.flags import parse_options
from geebench.benchmark.commands.submissions import (
    check_track,
    export_instance,
    export_library,
)
from geebench.benchmark.studies.scenarios import SCENARIOS, TERMS, defaults_of, draw
from geebench.errors import InputError, unknown
from geebench.files.saving import PROBLEM_SUFFIXES, TEXT_SUFFIXES, check_readable, checked_suffix, stored_numbers
from geebench.library.instances import LIBRARY, named_by
from geebench.scenarios.uplinks import DENSE, USERS_PER_CELL
from geebench.validation import whole_number

ENDS = {"uplink": "receivers", "downlink": "cells"}  # the setting that gives J, where it is not K
LEAST_DIGITS = 17


def export_drops(scenario: str, file: Path, drops: int, seed: int, pairs: list[str], track: str | None = None) -> None:
    check_track(track, scenario)
    if scenario == LIBRARY or named_by(scenario):
        if pairs:
            raise InputError(
                "an instance of the library is fixed, so it takes no --set; to solve a changed copy, "
                "give flags such as --p-max to geebench solve"
            )
        return export_library(file, track) if scenario == LIBRARY else export_instance(named_by(scenario) or "", file)
    if scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    checked_suffix(file, PROBLEM_SUFFIXES)
    settings = parse_options(pairs, "--set")
    valid = [*defaults_of(scenario), *TERMS]
    for name in settings.keys() - set(valid):
        raise unknown(f"setting of {scenario}:", name, valid)
    sizes = defaults_of(scenario) | settings
    K = whole_number("users", sizes["users"])
    N = whole_number("subcarriers", sizes["subcarriers"])
    J = whole_number("J", sizes[ENDS[scenario]]) if scenario in ENDS else K
    if scenario == "city":
        J = min(
            math.ceil(K / USERS_PER_CELL),
            K if sizes["neighbours"] in DENSE else whole_number("neighbours", sizes["neighbours"]),
        )
    check_readable(file, drops * stored_numbers(K, N, J), drops)
    if file.suffix.lower() in TEXT_SUFFIXES:  # no gain takes fewer bytes; `save` checks the true size
        check_readable(file, text_bytes=drops * K * N * J * LEAST_DIGITS)
    save(file, [draw(scenario, settings, seed, drop) for drop in range(drops)])
    print(f"Wrote {drops:,} drops of {scenario} to {file}. Their powers are (R, K, N) = {(drops, K, N)}.")
