"""The keywords of `load`, checked, and the notes that the stages make on what they understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from geebench.errors import InputError, unknown
from geebench.files.conversion.flag_text import entries_of
from geebench.files.meaning.axes import parsed
from geebench.files.names import LINK_COLUMNS, STRONGEST
from geebench.settings import SETTINGS
from geebench.units import in_si, quantity_of
from geebench.validation import real_array

TAKEABLE = (
    *(*SETTINGS, "serving", "neighbours", "gain", "alpha", "beta", "signal", "interference"),
    *(*LINK_COLUMNS, "reference_power"),
)
KEYWORDS = (
    *("variable", "transpose", "db", "loss", "amplitude", "sparse", "downlink", "stack", "index_base", "axes", "take"),
    *("reference_power", "sinr_min", "sic", "missing", "repeats"),
)


@dataclass(kw_only=True)
class Reading:
    """How to read a file: the keywords of `load`."""

    variable: str | None = None
    transpose: bool = False
    db: bool = False
    loss: bool = False
    amplitude: bool = False
    sparse: bool = False
    downlink: bool = False
    stack: str | None = None
    index_base: int | None = None
    axes: str | None = None
    take: dict[str, str] = field(default_factory=dict)
    reference_power: Any = None  # in watts once checked: one number, or an array with one for each cell
    sinr_min: Any = None
    sic: bool = False
    missing: float | None = None
    repeats: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    quantities: dict[str, str] = field(default_factory=dict)  # what each setting is given as; see `quantity_of`
    origins: dict[str, str] = field(default_factory=dict)  # filled as the file is read: the variable behind each name
    doubts: list[str] = field(default_factory=list)  # likewise: what is legal but probably a mistake
    user_labels: list[str] = field(default_factory=list)  # likewise, from a table that names its users
    cell_labels: list[str] = field(default_factory=list)  # likewise, from a long table of users and cells
    serving: list[list[int]] = field(default_factory=list)  # of such a table: in each realisation, each user's cell

    @property
    def serves_strongest(self) -> bool:
        serving = self.overrides.get("serving")
        return isinstance(serving, str) and serving == STRONGEST


def reading(**keywords: Any) -> Reading:
    """`load`'s keywords, checked."""
    for name in keywords.keys() - set(valid := [*SETTINGS, "serving", "neighbours", *KEYWORDS]):
        raise unknown("argument", name, valid)
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given.keys() & {*SETTINGS, "serving", "reference_power", "sinr_min"}:
        if isinstance(given[name], str):
            given[name] = entries_of(name, given[name])
    how = Reading(**{name: given.pop(name) for name in KEYWORDS if name in given})
    how.take = _taken(how.take)
    how.quantities = {name: quantity_of(name, value) for name, value in given.items()}
    how.overrides = {name: in_si(how.quantities[name], value) for name, value in given.items() if name != "serving"}
    if "serving" in given:  # it may hold the labels of cells
        serving = given["serving"]
        is_strongest = isinstance(serving, str) and serving.strip().lower() == STRONGEST
        how.overrides["serving"] = STRONGEST if is_strongest else serving
    if how.sinr_min is not None:
        if "r_min" in given:
            raise InputError("--sinr-min and --r-min both set the minimum rates; give one of them")
        how.overrides["r_min"] = np.log2(1 + real_array("sinr_min", in_si("sinr_min", how.sinr_min)))
    if how.reference_power is not None:
        how.reference_power = real_array(
            "reference_power", in_si("reference_power", how.reference_power), positive=True
        )
        if how.loss or how.amplitude:
            raise InputError("--reference-power is for received powers, so it excludes --loss and --amplitude")
    if how.missing is not None and (isinstance(how.missing, bool) or not isinstance(how.missing, Real)):
        raise InputError(f"missing is {how.missing!r}; expected the number that means that a cell is not heard")
    if how.repeats not in (None, "mean", "last"):
        raise unknown("rule for repeats", how.repeats, ["mean", "last"])
    if how.stack not in (None, "first", "last"):
        raise unknown("stack axis", how.stack, ["first", "last"])
    if how.index_base not in (None, 0, 1):
        raise InputError(f"index_base is {how.index_base!r}; expected 0 or 1")
    if (how.db or how.loss) and how.amplitude:
        flag = "--loss" if how.loss else "--db"
        raise InputError(f"{flag} and --amplitude exclude each other; a level in dB is the same for both")
    if how.axes is not None and parsed(how.axes) and how.transpose:
        raise InputError("--axes and --transpose exclude each other; put tx before rx in the pattern")
    return how


def _taken(take: Any) -> dict[str, str]:
    texts = take if isinstance(take, list) else [take]
    pairs = take.items() if isinstance(take, Mapping) else [str(pair).split("=", 1) for pair in texts]
    taken = {}
    for pair in pairs:
        if len(pair) != 2 or not isinstance(pair[1], str):
            raise InputError(f"take has {'='.join(map(str, pair))!r}; expected SETTING=VARIABLE, such as noise=sigma2")
        if (name := str(pair[0]).strip().replace("-", "_").replace("realization", "realisation")) not in TAKEABLE:
            raise unknown("setting to take:", pair[0], TAKEABLE)
        taken[name] = pair[1].strip()
    return taken
