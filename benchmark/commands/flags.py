"""The flags that say how to read a file of problems, which `solve` and `score` share, and the reading of their text."""

import functools
import inspect
import json
from collections.abc import Callable
from typing import Annotated, Any

import typer

from geebench.errors import InputError
from geebench.files.conversion.flag_text import entries_of
from geebench.settings import SETTINGS
from geebench.units import UNITS_OF, in_si, quantity_of

AS_JSON = {"True": "true", "False": "false", "None": "null"}  # An option may be spelt as in Python.
SWITCHES = {name: setting.help for name, setting in SETTINGS.items() if setting.kind is bool}
VALUES = {name: setting.help for name, setting in SETTINGS.items() if name not in SWITCHES} | {
    "serving": "Each user's cell, as in 0,0,1. With 'strongest', it is the cell with the user's highest mean gain.",
    "sinr_min": "Each user's minimum SINR, such as '3 dB', on a single subcarrier. It becomes the rate that it gives.",
    "reference_power": "The file holds received powers, measured with this power sent: '15 dBm', or one for each cell.",
}
READING: dict[str, tuple[Any, str]] = {
    "variable": (str | None, "The name of the array, group or sheet that holds the gains."),
    "axes": (str | None, "Names the array's axes, from drop, rx, tx, user, subcarrier and 1, as in 'drop rx tx'."),
    "take": (
        list[str] | None,
        "Says which variable or column holds what, as in user=IMSI or 'gain=rssi_*'. Repeatable.",
    ),
    "transpose": (bool, "The rows are transmitters, and the columns are receivers."),
    "downlink": (bool, "The network is a downlink, with a row for each user and a column for each transmitter."),
    "db": (bool, "The gains are in dB."),
    "loss": (bool, "The numbers are losses in dB."),
    "amplitude": (bool, "The numbers are amplitudes h, which may be complex. The gain is then |h|^2."),
    "sparse": (bool, "An empty cell, a NaN, or a missing row in a long table, means that there is no path."),
    "missing": (float | None, "This number among the gains means that the cell is not heard, as 100 often does."),
    "repeats": (str | None, "Of a user's rows for one cell that differ, takes the 'mean' power or the 'last' row."),
    "sic": (bool, "Each cell uses successive interference cancellation, as in NOMA."),
    "stack": (str | None, "The file holds many networks, along its 'first' or its 'last' axis."),
    "index_base": (int | None, "Says whether the cells in serving are counted from 0 or from 1."),
}


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def with_file_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command these flags in place of its argument `keywords`, in which it gets them as `load` takes them."""

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        texts = {name: given.pop(name) for name in VALUES}
        keywords = {name: parse_setting(name, text) for name, text in texts.items() if text is not None}
        switches = {name: given.pop(name) for name in SWITCHES}
        keywords |= {name: is_on for name, is_on in switches.items() if is_on is not None}
        keywords |= {name: given.pop(name) for name in READING}
        command(**given, keywords=keywords)

    def parameter(name: str, kind: Any, **looks: Any) -> inspect.Parameter:
        flags = f"{flag_of(name)}/{flag_of(f'no_{name}')}" if name in SWITCHES else flag_of(name)
        annotation = Annotated[kind, typer.Option(flags, **looks)]
        default = False if kind is bool else None
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "keywords"]
    panel = "Settings, which take the place of any in the file"
    parameters += [
        parameter(name, str | None, help=text, metavar="X", rich_help_panel=panel) for name, text in VALUES.items()
    ]
    parameters += [parameter(name, bool | None, help=text, rich_help_panel=panel) for name, text in SWITCHES.items()]
    parameters += [
        parameter(name, kind, help=text, rich_help_panel="How to read the file")
        for name, (kind, text) in READING.items()
    ]
    vars(wrapped)["__signature__"] = inspect.Signature(parameters)
    wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
    del vars(wrapped)["__wrapped__"]
    return wrapped


def parse_setting(name: str, text: str) -> Any:
    """The flag's value in SI units. It stays text where only `load` can convert it, such as a label or dBm/Hz."""
    if name == "objective":
        return text
    value = entries_of(name, text)
    return value if name == "serving" or quantity_of(name, value) != name else in_si(name, value)


def parse_options(pairs: list[str], flag: str = "--option") -> dict[str, Any]:
    options = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} is {pair!r}; expected NAME=VALUE")
        name = name.strip().replace("-", "_")
        try:
            options[name] = json.loads(AS_JSON.get(text, text))
        except ValueError:
            options[name] = parse_setting(name, text) if name in (*UNITS_OF, *SETTINGS) else text
    return options
