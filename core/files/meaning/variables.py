"""Which of a file's variables are the gains and the settings, and which are left unused."""

import logging
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

import numpy as np

from geebench.errors import InputError, unknown, unread_version
from geebench.files.names import (
    FORMAT_VERSION,
    MARKERS,
    READ_VERSIONS,
    UNREAD,
    Cells,
    Variables,
    column_meanings,
    is_long,
    meaning_of,
    squeezed,
    unit_of,
)
from geebench.files.reading import Reading
from geebench.objectives import OBJECTIVES
from geebench.settings import PAPER_SETTINGS, SETTINGS

AMBIGUOUS = ("weights", "objective", "group")  # Files have these names for other things too.
NEEDED = (*(name for name in SETTINGS if name not in AMBIGUOUS), "serving", "gain", "alpha", "beta")


def recognised(variables: Variables, how: Reading) -> dict[str, str]:
    """The names in the file of the variables that mean something, by their meaning."""
    rest = [name for name in variables if name not in MARKERS]
    names = {}
    group = ""
    if how.variable is not None:
        chosen = how.variable.strip("/")
        group = chosen if chosen not in rest else chosen.rpartition("/")[0]
        if chosen in rest:
            names["gain"] = chosen
        elif not any(name.startswith(f"{group}/") for name in rest):
            raise unknown("variable", how.variable, rest)
    for meaning, name in how.take.items():
        names[meaning] = name.strip("/") if name.strip("/") in rest else f"{group}/{name}"
        if names[meaning] not in rest:
            raise unknown(f"variable to take {meaning} from:", name, rest)
        if variables[names[meaning]] is None and names[meaning] not in variables.get(UNREAD, {}):
            raise InputError(f"{name} holds no numbers, so {meaning} cannot be taken from it")
    skipped = variables.get(UNREAD, {})
    for name, why in skipped.items():
        if name in names.values() or (meaning_of(name) in NEEDED and meaning_of(name) not in {*names, *how.overrides}):
            raise InputError(f"{name} {why.reason}")
    settled = {*names, *("beta",) * ("gain" in names)}
    rest = [name for name in rest if not group or name.startswith(f"{group}/") or "/" not in name]
    rest = [name for name in rest if name not in names.values() and meaning_of(name) not in settled]
    others = {name: variables[name] for name in rest}
    plain = {meaning_of(name) for name in rest if not unit_of(name) and variables[name] is not None}
    for name in rest:
        meaning = meaning_of(name) or ""
        usable = meaning and variables[name] is not None and _may_be(meaning, name, others, how)
        if meaning in plain and meaning in SETTINGS and squeezed(name) != meaning.replace("_", ""):
            continue  # Pmax_dBm beside Pmax
        if usable and variables[names.setdefault(meaning, name)] is not variables[name]:
            raise InputError(f"both {names[meaning]} and {name} may be {meaning}; choose with --variable or --take")
    _as_alpha_and_beta(names, variables)
    rest = [name for name in rest if name not in names.values()]
    if "alpha" in names and "beta" in names and not (np.size(variables[names["beta"]]) == 1 and "gain" in names):
        rest += [names.pop(name) for name in ("gain", "serving", "neighbours") if name in names]
    elif "gain" not in names:
        readable = any(_is_matrix(variables[name]) for name in rest)
        for name in (name for name in rest if name in skipped and (skipped[name].is_matrix or not readable)):
            raise InputError(f"{name} {skipped[name].reason}" + "; or name the gains with --variable" * readable)
        names["gain"] = _only_matrix({name: variables[name] for name in rest}, names)
        rest.remove(names["gain"])
    if "gain" in names:
        rest += [names.pop(name) for name in ("alpha", "beta") if name in names]
    check_spelling([name for name in rest if name not in skipped], {*names, *how.overrides})
    return names


def check_spelling(unused: list[str], known: Collection[str], others: tuple[str, ...] = ()) -> None:
    """A misspelt setting would otherwise fall back on its default. `others` are further names to look out for."""
    wanted = {name.replace("_", ""): name for name in (*PAPER_SETTINGS, *others) if name not in known}
    for name in unused:
        for near in get_close_matches(squeezed(name), wanted, 1, 0.8):
            raise InputError(
                f"{name!r} cannot be used; if it is {wanted[near]}, give it a usable value and use "
                f"--take '{wanted[near]}={name}', and otherwise rename it"
            )


def check_version(version: Any) -> None:
    if np.ravel(version).tolist() not in [[known] for known in READ_VERSIONS]:
        raise unread_version(f"its format_version is {np.ravel(version).tolist()[:1]}", FORMAT_VERSION)


def long_columns(variables: Variables, how: Reading) -> Variables:
    """Arrays of one length that are named as the columns of a long table are read as that table."""
    chosen = (how.variable or "").strip("/")
    group = chosen.rpartition("/")[0] if chosen in variables else chosen
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray | list)}
    arrays = {name: value for name, value in arrays.items() if not group or name.startswith(f"{group}/")}
    take = how.take | ({"gain": chosen} if chosen in arrays else {})
    sizes = {name: value.size if isinstance(value, np.ndarray) else len(value) for name, value in arrays.items()}
    gains = column_meanings(list(arrays), take).get("gain", [])
    for size in [sizes[name] for name in gains] or [size for size in sizes.values() if size > 1]:
        columns = {name: value for name, value in arrays.items() if sizes[name] == size}
        if is_long(list(columns), take) and (gains or not any(map(_is_matrix, arrays.values()))):
            how.take = take
            return columns
    return {}


def _as_alpha_and_beta(names: dict[str, str], variables: Variables) -> None:
    """`signal` and `interference` count only together, and only if no other variables are named as the gains."""
    signal = names.pop("signal", None)
    interference = names.pop("interference", None)
    is_settled = "gain" in names or ("alpha" in names and "beta" in names and np.size(variables[names["beta"]]) > 1)
    if signal and interference and not is_settled and np.size(variables[interference]) >= np.size(variables[signal]):
        names |= {"alpha": signal, "beta": interference, "interference": interference}


def _is_matrix(value: Any) -> bool:
    if hasattr(value, "tocoo"):
        return True
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiuc" and sum(size > 1 for size in value.shape) > 1


def _holds_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiuc"


def _may_be(meaning: str, name: str, variables: Variables, how: Reading) -> bool:
    meanings = {*map(meaning_of, variables), *how.overrides, *how.take}
    value = variables[name]
    if meaning == "gain" and isinstance(value, np.ndarray) and not _is_matrix(value):  # it may be an antenna's
        is_listed = value.size > 1 and (how.axes or "serving" in meanings)
        return bool(is_listed) or not any(_is_matrix(v) and not meaning_of(other) for other, v in variables.items())
    return counts_as(meaning, value, meanings, how)


def counts_as(meaning: str, value: Any, meanings: Collection[str | None], how: Reading) -> bool:
    """Files have `objective` and `group` for other things too, so such names count only where they make sense."""
    if meaning == "objective":
        texts = {text.strip().lower() for text in np.ravel(value).tolist() if isinstance(text, str)}
        return "format_version" in meanings or bool(texts & set(OBJECTIVES))
    if meaning in ("signal", "interference"):
        return "signal" in meanings and "interference" in meanings
    if meaning == "neighbours":
        return "serving" in meanings
    if meaning == "downlink":
        return "format_version" in meanings
    if meaning == "group":
        return "p_group" in meanings and not how.downlink
    return True


def _only_matrix(others: Variables, names: dict[str, str]) -> str:
    arrays = {name: v for name, v in others.items() if _is_matrix(v) or _holds_numbers(v)}
    arrays = {name: arrays[name] for name in {id(v): name for name, v in reversed(arrays.items())}.values()}  # no links
    matrices = [name for name in others if name in arrays and _is_matrix(arrays[name])]
    matrices = [name for name in matrices if not isinstance(arrays[name], Cells)] or matrices
    if len(matrices) > 1:
        raise InputError(f"any of {', '.join(matrices)} may hold the gains; choose with --variable (variable=...)")
    for name, missing in (("alpha", "beta"), ("beta", "alpha")):
        if name in names and (not matrices or get_close_matches(missing, [squeezed(matrices[0])])):
            raise InputError(f"it has {name} but no {missing}; for one gain matrix, name it with --variable")
    if not matrices and len(arrays) != 1:
        held = ", ".join([*names.values(), *others]) or "nothing"
        raise InputError(f"it has no gain matrix (nor a cell array of equal ones), no alpha and beta, and no "
                         f"long table; it holds {held}")  # fmt: skip
    return (matrices or list(arrays))[0]


def note_use(variables: Variables, names: dict[str, str], how: Reading, sizes: tuple[int, int, int]) -> None:
    """Record where each setting came from, and name every variable that was not used. `sizes` is (R, K, N)."""
    how.origins = {meaning: name for meaning, name in names.items() if meaning not in how.overrides}
    used = {id(variables[name]) for name in how.origins.values() if name in variables}
    unused = [name for name, value in variables.items() if name not in MARKERS and id(value) not in used]
    tell_unused(list(map(repr, unused)))
    groups = {name.rpartition("/")[0] for name in how.origins.values()}
    for name in (name for name in unused if name.rpartition("/")[0] in groups):  # another group is another problem
        if meaning_of(name) not in how.overrides and _fits(variables[name], *sizes):
            how.doubts.append(
                f"{name} has the shape {variables[name].shape}, which fits the problem, but was not used; if it is a "
                f"setting or holds the wanted signals, say so with --take, as in --take weights={name}"
            )


def tell_unused(parts: list[str]) -> None:
    if parts:
        logging.getLogger("geebench").warning("geebench: not used from the file: %s", ", ".join(parts))


def _fits(value: Any, R: int, K: int, N: int) -> bool:
    """Whether it has a real number for each user, link or pair; in every realisation, or once for all."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu" or K == 1:
        return False
    shapes = [(*stack, *one) for stack in ((), (R,)) for one in ((K,), (K, N), (K, K), (K, K, N))]
    return sorted(value.squeeze().shape) in [sorted(size for size in shape if size > 1) for shape in shapes]
