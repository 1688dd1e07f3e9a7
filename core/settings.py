"""The settings of a problem, each declared once.

A *setting* is any argument of a problem besides its gains. The constructors, the packing into a block, the files, the
flags, the scenarios and the reports all read the table below. So a new setting needs a row here, a field in
`compiled/network.py`, a property of `Problem`, and its effect in the scorer and in the solvers that take it.
"""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

from geebench.errors import InputError, unknown
from geebench.objectives import GEE, OBJECTIVES

Constructor = TypeVar("Constructor", bound=Callable[..., Any])

NO_DEFAULT = inspect.Parameter.empty


class Shape(Enum):
    """What a setting has one value for. A scalar may stand for all of its values."""

    NETWORK = "()"
    USER = "(K,)"
    LINK = "(K, N)"
    GROUP = "(G,)"
    LIST = "(L,)"


@dataclass(frozen=True)
class Setting:
    name: str
    shape: Shape
    unit: str  # "linear" is a ratio of powers, which may be written in dB; a plain number has no unit
    default: Any  # None means that the setting may be absent
    help: str  # of its flag
    label: str = ""  # in a report, where the name alone would not do
    kind: type = float  # of one value
    is_positive: bool = False  # so 0 is an error
    when_absent: float = math.inf  # what a block holds then
    field: str = ""  # of `Stated` or `Network`, where that has another name
    is_in_paper: bool = False  # every scenario has its own value for these, and passes the others on as they are
    is_of_radio: bool = False  # a block has room for these only if one of them is set


_TABLE = (
    Setting(
        "noise", Shape.LINK, "W", NO_DEFAULT,
        "The noise power on one subcarrier, in W or with a unit ('-130 dBm'). A density works too: '-174 dBm/Hz'.",
        label="noise (dBW)", is_positive=True, is_in_paper=True,
    ),
    Setting(
        "p_max", Shape.USER, "W", None,
        "The most power that each user may send. Give one value, or one for each user with commas between.",
        label="P_max (dBW)", is_in_paper=True,
    ),
    Setting(
        "p_circuit", Shape.USER, "W", None,
        "The power that each user consumes even when it sends nothing.",
        label="P_c (dBW)", when_absent=0.0, is_in_paper=True,
    ),
    Setting(
        "xi", Shape.LINK, "gain", 0.0,
        "The gain of a user's self-interference. It is a gain, and not a share of the direct one. The default is 0.",
        is_in_paper=True,
    ),
    Setting(
        "mu", Shape.LINK, "", 1.0,
        "The watts that an amplifier consumes for each watt that it sends. The default is 1.",
        is_in_paper=True,
    ),
    Setting(
        "r_min", Shape.USER, "bit/s/Hz", 0.0,
        "Each user's minimum rate in bit/s/Hz. With --bandwidth it may be a bit rate, such as '20 kbit/s'.",
        label="R_min (bit/s/Hz)", is_in_paper=True,
    ),
    Setting(
        "bandwidth", Shape.NETWORK, "Hz", 1.0,
        "The bandwidth of one subcarrier, in Hz or with a unit. The default is 1 Hz.",
        label="bandwidth (Hz)", is_positive=True, is_in_paper=True,
    ),
    Setting(
        "weights", Shape.USER, "", 1.0,
        "The weight of each user's rate in the objective. The default is 1.",
    ),
    Setting(
        "objective", Shape.NETWORK, "", GEE.name,
        f"What to maximise: {', '.join(OBJECTIVES)}. The default is gee.",
        kind=str,
    ),
    Setting(
        "p_cap", Shape.LINK, "W", None,
        "The most power that a user may send on one subcarrier.",
        label="mask (dBW)", field="cap",
    ),
    Setting(
        "group", Shape.USER, "", None,
        "The number of each user's group, as in 0,0,1. The users of a group share a budget.",
        kind=int,
    ),
    Setting(
        "p_group", Shape.GROUP, "W", None,
        "The most power that each group may send. In a downlink, a group is a transmitter.",
        label="shared budget (dBW)",
    ),
    Setting(
        "sinr_cap", Shape.USER, "linear", None,
        "The SINR above which a link's rate grows no more, such as '30 dB'. A number with no unit is linear.",
        label="SINR cap", is_positive=True, is_of_radio=True,
    ),
    Setting(
        "p_levels", Shape.LIST, "W", None,
        "The powers that a subcarrier may have besides 0, as in '1, 2, 4 mW', or as first:step:last, '-20:1:10 dBm'.",
        label="power level (dBW)", is_of_radio=True,
    ),
    Setting(
        "exclusive", Shape.NETWORK, "", False,
        "At most one user of a cell has each subcarrier, as in OFDMA.",
        kind=bool, is_of_radio=True,
    ),
)  # fmt: skip

SETTINGS = {setting.name: setting for setting in _TABLE}
DEFAULTS = {setting.name: setting.default for setting in _TABLE}
PAPER_SETTINGS = tuple(setting.name for setting in _TABLE if setting.is_in_paper)
RADIO_LIMITS = tuple(setting.name for setting in _TABLE if setting.is_of_radio)
# The settings that are a real number for each user or link.
ARRAYS = tuple(setting for setting in _TABLE if setting.kind is float and setting.shape in (Shape.USER, Shape.LINK))


class UnknownSetting(InputError, TypeError):
    """A wrong or missing keyword, which is a TypeError in Python."""


def with_defaults(given: Mapping[str, Any], without: Collection[str] = ()) -> dict[str, Any]:
    """Every setting, from the keywords of a constructor that takes all of them but those in `without`."""
    for name in given:
        if name not in SETTINGS or name in without:
            raise UnknownSetting(str(unknown("argument", name, SETTINGS.keys() - set(without))))
    settings = {**DEFAULTS, **given}
    for name, value in settings.items():
        if value is NO_DEFAULT:
            raise UnknownSetting(f"{name} is missing, and has no default; give it in {SETTINGS[name].unit}")
    return settings


def lists_settings(without: Collection[str] = ()) -> Callable[[Constructor], Constructor]:
    """Makes `help` and `inspect` show a constructor's `**settings` one by one, each with its default."""

    def listed(constructor: Constructor) -> Constructor:
        signature = inspect.signature(constructor)
        own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        names = [name for name in SETTINGS if name not in without]
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[name]) for name in names]
        vars(constructor)["__signature__"] = signature.replace(parameters=own + keywords)
        return constructor

    return listed
