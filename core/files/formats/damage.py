"""Which errors are a file's fault."""

from collections.abc import Iterator
from contextlib import contextmanager

from geebench.errors import InputError, describe


@contextmanager
def decoding() -> Iterator[None]:
    """Surrounds only the unpacking of stored data, where the libraries raise errors of every kind for damage."""
    try:
        yield
    except (InputError, ImportError, MemoryError, NameError):  # the last three come from the machine or the code
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({describe(error)})"
        raise InputError(f"cannot be read: {cause}") from error
