"""Many problems of one form as the rows of one array, so that making and scoring them takes no Python for each."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from geebench.compiled import network
from geebench.compiled.network import Network, Stated
from geebench.packing import derive, field_of
from geebench.problem import Problem, arrays_of, block_of, objective_of, with_block, with_blocks
from geebench.settings import ARRAYS, SETTINGS, Shape
from geebench.validation import Bools, Floats

FORM = SETTINGS.keys() - {"bandwidth", *(setting.name for setting in ARRAYS)}  # arguments that the rows must share
CHECKED_ZEROS = ("weights", "r_min", "p_circuit", "mu")  # an objective's `check` looks only at where these are 0
POSITIVE = [name for name, setting in SETTINGS.items() if setting.is_positive]
MOST_JOINED = 1_000_000  # numbers in one array of blocks


def fields_of(blocks: Floats) -> tuple[Network, Stated]:
    """The fields of (R, L) blocks, each with a first axis of R."""

    def rows_of(field: np.ndarray) -> np.ndarray:
        shape = (len(blocks), *field.shape)
        if not np.may_share_memory(field, blocks):  # a default, which no block holds
            return np.broadcast_to(field, shape)
        return as_strided(field, shape, (blocks.strides[0], *field.strides))

    def stacked(fields: Any) -> Any:
        return fields._make(rows_of(one) if isinstance(one, np.ndarray) else one for one in fields)

    return stacked(network.unpack(blocks[0])), stacked(network.stated(blocks[0]))


def joined(problems: Sequence[Problem]) -> Floats | None:
    """The problems' blocks as the rows of one array, or None if the problems differ in form.

    Two blocks of equal length may still keep their fields in different places, so the forms are compared too.
    """
    blocks = [block_of(problem) for problem in problems]
    if len(set(map(len, blocks))) > 1:
        return None
    rows = np.concatenate(blocks).reshape(len(blocks), -1)
    forms = rows[:, network.places_of_form(blocks[0])]
    if (forms != forms[0]).any():
        return None
    rows.flags.writeable = False
    return rows


def portions(problems: Sequence[Problem]) -> Iterator[slice]:
    """Parts of the list that are small enough to join."""
    size = max(MOST_JOINED // len(block_of(problems[0])), 1) if problems else 1
    return (slice(start, start + size) for start in range(0, len(problems), size))


def extremes(problems: Sequence[Problem]) -> list[Problem]:
    """Fewer problems, to be read and not solved, among which each setting has the same least and greatest values."""
    found: list[Problem] = []
    for part in (problems[portion] for portion in portions(problems)):
        blocks = joined(part) if len(part) > 2 else None
        found += part if blocks is None else [with_block(part[0], end(blocks, axis=0)) for end in (np.min, np.max)]
    return found


def problems_like(first: Problem, arguments: dict[str, np.ndarray]) -> list[Problem | None]:
    """The problems of a constructor's arguments, each with a first axis of R, given the first of them.

    None stands for one that needs the constructor itself: it is sparse, has another form, or may be at fault.
    """
    alike = _are_like_first(first, arguments)
    shape = first.shape
    if np.count_nonzero(alike) < 2:
        return [first, *[None] * (len(alike) - 1)]
    blocks = np.tile(block_of(first), (len(alike), 1))
    net, own = fields_of(blocks)
    _put_gains(first, net, own, arguments, alike)
    for setting in (setting for setting in ARRAYS if setting.name in arguments):
        values = arguments[setting.name]
        field = field_of(setting, net, own)
        if setting.shape is Shape.LINK:
            field.swapaxes(1, 2)[:] = values.reshape(-1, *(shape if values.ndim == 3 else (1, 1)))
        else:
            field[:] = values.reshape(len(values), -1)
    blocks[:, network.BANDWIDTH] = arguments.get("bandwidth", first.bandwidth)
    with np.errstate(all="ignore"):
        derive(blocks, net, own, objective_of(first))
    return [one if is_like else None for one, is_like in zip(with_blocks(first, blocks), alike.tolist(), strict=True)]


def _are_like_first(first: Problem, arguments: dict[str, np.ndarray]) -> Bools:
    def throughout(holds: Any) -> Any:
        return holds.all(axis=tuple(range(1, holds.ndim)))

    net = arrays_of(first)
    alike = np.ones(len(next(iter(arguments.values()))), np.bool_)
    if net.sparse or len(net.p_levels):  # Whether a level fits depends on each problem's budgets.
        return ~alike
    for name, values in arguments.items():
        if name in FORM:
            alike &= throughout(values == values[0])
        else:
            alike &= throughout((values > 0 if name in POSITIVE else values >= 0) & (values < np.inf))
        if name in CHECKED_ZEROS:
            alike &= throughout((values == 0) == (values[0] == 0))
    if "serving" in arguments:
        return alike & throughout(np.isin(arguments["serving"], np.arange(net.cells)))
    alpha = arguments["alpha"]
    beta = arguments["beta"]
    may_share_receivers = beta[..., 0] == alpha[:, None, :, 0]
    return alike & net.pairs & throughout(~may_share_receivers) & throughout(beta.diagonal(0, 1, 2) == 0)


def _put_gains(first: Problem, net: Network, own: Stated, arguments: dict[str, np.ndarray], alike: Bools) -> None:
    if "beta" in arguments:
        net.gain[:], net.alpha[:] = arguments["beta"].transpose(0, 3, 2, 1), arguments["alpha"].swapaxes(1, 2)
        return
    gain = arguments["gain"]
    cell = np.where(alike[:, None], arguments["serving"], 0).astype(np.int64)
    net.gain[:] = gain.transpose((0, 3, 2, 1) if first.downlink else (0, 3, 1, 2))
    net.home[:], net.alpha[:] = cell, np.take_along_axis(gain, cell[:, :, None, None], axis=2)[:, :, 0].swapaxes(1, 2)
    if first.downlink and first.p_group is not None:  # its groups are its transmitters
        net.group[:], own.flags[:, network.SHARED] = cell, (np.diff(np.sort(cell), axis=1) == 0).any(axis=1)
