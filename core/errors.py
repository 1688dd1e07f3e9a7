"""The one error for a caller's mistake, and the wording of "did you mean"."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument, file or study cannot be used. The message names the input and the cure."""


def unknown(kind: str, name: object, valid: Iterable[str], listing: str = "") -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is. `listing` says where to find
    them, if they are too many to show."""
    names = sorted(valid)
    if not names:
        return InputError(f"unknown {kind} {name!r}; there are none to choose from")
    nearest = get_close_matches(str(name), names, n=1, cutoff=0.0)[0]
    return InputError(f"unknown {kind} {name!r}; did you mean {nearest!r}? {listing or 'Valid: ' + ', '.join(names)}")


def unread_version(found: str, newest: int) -> InputError:
    """The error for a stored file in a format that this release cannot read. `found` says which version it has."""
    return InputError(f"{found}; this geebench reads up to {newest}, so upgrade it")


def describe(error: BaseException) -> str:
    """An exception as one line, with its type where the text alone would not explain it."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"


class MissingExtra(InputError):
    """A solver needs a package that a plain install leaves out. Only asking for it by name is an error."""


class Refusal(InputError):
    """A solver cannot take this problem, though another can. In a study that is a note, not a failure."""


class InputWarning(UserWarning):
    """Something was read as asked, but probably not as meant."""
