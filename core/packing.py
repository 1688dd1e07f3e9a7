"""From a problem's arguments to its block: every setting is checked here."""

import math
from typing import Any, NamedTuple

import numpy as np

from geebench.compiled import network
from geebench.errors import InputError, unknown
from geebench.objectives import ALL, OBJECTIVES, Objective, Users
from geebench.settings import ARRAYS, SETTINGS, Setting, Shape, with_defaults
from geebench.validation import BUDGET_TOLERANCE, Floats, Ints, real_array, shaped

SPARE_INDICES = 2**20  # of cells or groups that hold no user; a higher index would only exhaust the memory


class Links(NamedTuple):
    gain: Floats  # (transmitters, receivers, N); or (K, D, N), with neighbours
    source: Ints  # (K,)
    serving: Ints  # (K,)
    alpha: Floats  # (K, N)
    downlink: bool = False
    neighbours: Ints | None = None  # (K, D)


def dense_links(alpha: Any, beta: Any) -> Links:
    """Users that hear the same gains share a receiver, so that a network is solved alike in either form."""
    direct = real_array("alpha", alpha)
    cross = real_array("beta", beta)
    if direct.ndim != 2 or not direct.size:
        raise InputError(f"alpha has shape {direct.shape}; expected (K, N) with at least one user and subcarrier")
    K, N = direct.shape
    if cross.shape != (K, K, N):
        raise InputError(f"beta has shape {cross.shape}; expected (K, K, N) = {(K, K, N)}")
    if cross.diagonal().any():
        raise InputError("beta has a non-zero diagonal; direct links belong in alpha and self-interference in xi")
    users = np.arange(K, dtype=np.int64)
    if (cross[:, :, 0] == direct[:, 0]).any():
        heard = cross.copy()
        heard[users, users] = direct
        receivers: dict[bytes, int] = {}
        serving = np.array([receivers.setdefault(row.tobytes(), len(receivers)) for row in heard], dtype=np.int64)
        if len(receivers) < K:
            return Links(heard[np.unique(serving, return_index=True)[1]].transpose(1, 0, 2), users, serving, direct)
    return Links(cross.transpose(1, 0, 2), users, users, direct)


def cellular_links(gain: Any, serving: Any, downlink: bool, neighbours: Any = None) -> Links:
    gains = real_array("gain", gain)
    chosen = real_array("serving", serving)
    if gains.ndim != 3 or not gains.size:
        expected = "(K, J, N)" if neighbours is None else "(K, D, N)"
        raise InputError(f"gain has shape {gains.shape}; expected {expected} with no empty axis")
    K, J, _ = gains.shape
    if chosen.shape != (K,):
        raise InputError(f"serving has shape {chosen.shape}; expected (K,) = {(K,)}")
    if neighbours is not None:
        return _sparse_links(gains, chosen, downlink, real_array("neighbours", neighbours, signed=True))
    users = np.arange(K)
    cell = _indices("serving", chosen, J, "transmitter" if downlink else "receiver")
    if downlink:
        return Links(gains.transpose(1, 0, 2), cell, users, gains[users, cell], True)
    return Links(gains, users, cell, gains[users, cell])


def _sparse_links(gain: Floats, serving: Floats, downlink: bool, listed: Floats) -> Links:
    if listed.shape != gain.shape[:2]:
        raise InputError(f"neighbours has shape {listed.shape}; expected (K, D) = {gain.shape[:2]}, as gain has")
    neighbours = _indices("neighbours", listed, SPARE_INDICES + listed.size, "cell")
    ordered = np.sort(neighbours, axis=1)
    for k, d in np.argwhere(ordered[:, 1:] == ordered[:, :-1])[:1]:
        raise InputError(
            f"neighbours[{k}] lists cell {ordered[k, d]} twice; if the user hears fewer cells than the others, "
            "fill its row with other cells, and give those a gain of 0"
        )
    is_home = neighbours == serving[:, None]
    for k in np.flatnonzero(~is_home.any(axis=1))[:1]:
        raise InputError(f"serving[{k}] is {serving[k]:g}, which neighbours[{k}] does not list; add that cell")
    users = np.arange(len(gain))
    home = serving.astype(np.int64)
    source, receiver = (home, users) if downlink else (users, home)
    return Links(gain, source, receiver, gain[is_home], downlink, neighbours)


def _indices(name: str, values: Floats, count: int, kind: str) -> Ints:
    wrong = ~((values >= 0) & (values < count) & (values == np.floor(values)))
    if wrong.any():
        place = np.argwhere(wrong)[0].tolist()
        raise InputError(f"{name}{place} is {values[tuple(place)]:g}; expected a {kind}'s index, from 0 to {count - 1}")
    return values.astype(np.int64)


def _count_cells(links: Links, p_group: Any) -> int:
    """J. A sparse downlink's budgets say how many transmitters there are, if each has its own."""
    if links.neighbours is None:
        return links.gain.shape[0 if links.downlink else 1]
    last = int(links.neighbours.max())
    if not links.downlink or p_group is None or real_array("p_group", p_group).ndim == 0:
        return last + 1
    if last >= len(p_group):
        raise InputError(f"neighbours lists the unknown cell {last}; p_group has budgets for 0 to {len(p_group) - 1}")
    return len(p_group)


def _groups(links: Links, J: int, group: Any, p_group: Any) -> tuple[Ints, Floats]:
    """Each user's group, and the groups' budgets. There are none of these where users share no budget."""
    K = len(links.alpha)
    if links.downlink:
        if p_group is None:
            return links.source, np.empty(0)
        return links.source, np.full(J, shaped("p_group", real_array("p_group", p_group), {"(J,)": (J,)}))
    if group is None and p_group is None:
        return np.zeros(K, dtype=np.int64), np.empty(0)
    if p_group is None:
        raise InputError("group is given, but the groups have no budget; give p_group, a scalar or one for each group")
    if group is None:
        raise InputError(
            "p_group is given, but no group; give the number of each user's group, counted from 0, "
            "or group=0 to put all users in one"
        )
    members = np.full(K, shaped("group", real_array("group", group), {"(K,)": (K,)}))
    budgets = real_array("p_group", p_group)
    if budgets.ndim > 1:
        raise InputError(f"p_group has shape {budgets.shape}; expected a scalar or (G,)")
    if budgets.ndim and members.max() >= len(budgets):
        raise InputError(f"group {members.max():g} has no budget; p_group has {len(budgets)}, and groups count from 0")
    index = _indices("group", members, len(budgets) if budgets.ndim else SPARE_INDICES + K, "group")
    return index, budgets if budgets.ndim else np.full(index.max() + 1, budgets)


def _levels(value: Any) -> Floats:
    """Ascending, with each once. Silence is always allowed, so a level of 0 is left out."""
    if value is None:
        return np.empty(0)
    given = real_array("p_levels", value)
    if given.ndim > 1:
        raise InputError(f"p_levels has shape {given.shape}; expected (L,), one list of watts for all users")
    if not given.any():
        raise InputError("p_levels has no power above 0; give the watts that a subcarrier may have, or leave it out")
    return np.unique(given[given > 0])


def _check_a_level_fits(net: network.Network) -> None:
    most = np.minimum(net.cap, net.p_max).max()
    if len(net.p_levels) and net.p_levels[0] > most * (1 + BUDGET_TOLERANCE):
        raise InputError(
            f"the lowest of p_levels is {net.p_levels[0]:g} W, and no user may put more than {most:g} W on a "
            "subcarrier; add a lower level, or raise the budgets"
        )


def _is_exclusive(value: Any, links: Links) -> bool:
    flag = np.asarray(value, dtype=object)
    if flag.ndim or flag.item() not in (True, False):
        raise InputError(f"exclusive is {value!r:.40}; expected True or False")
    if flag.item() and links.source is links.serving:
        raise InputError(
            "exclusive gives a subcarrier to one user of each cell, and this problem is pairs with no cells; "
            "state it by gain and serving, or leave exclusive out"
        )
    return bool(flag.item())


def _checked(setting: Setting, value: Any, K: int, N: int) -> Floats:
    """A setting of the network, of each user or of each link, in a shape that fills its field once transposed."""
    if value is None and setting.default is None:
        return np.array(setting.when_absent)
    shapes: dict[str, tuple[int, ...]] = {"()": ()}
    if setting.shape is not Shape.NETWORK:
        shapes = {"(N,)": (N,)} if setting.name == "noise" else {"(K,)": (K,)}
    if setting.shape is Shape.LINK:
        shapes["(K, N)"] = (K, N)
    array = shaped(setting.name, real_array(setting.name, value, positive=setting.is_positive), shapes)
    return array[None] if setting.name == "noise" and array.ndim == 1 else array


def field_of(setting: Setting, net: network.Network, own: network.Stated) -> Floats:
    """The view in which a block holds one of ARRAYS as it was given. The users are on its last axis."""
    name = setting.field or setting.name
    view: Floats = getattr(own if name in own._fields else net, name)
    return view


def pack(links: Links, given: dict[str, Any]) -> bytes:
    """The block of a problem with these settings."""
    K, N = links.alpha.shape
    if not isinstance(given["objective"], str) or given["objective"] not in OBJECTIVES:
        raise unknown("objective", given["objective"], OBJECTIVES)
    objective = OBJECTIVES[given["objective"]]
    J = _count_cells(links, given["p_group"])
    reach = 0 if links.neighbours is None else links.gain.shape[1]
    group, p_group = _groups(links, J, given["group"], given["p_group"])
    if given["p_max"] is None and not len(p_group):
        raise InputError("there is no budget at all; give p_max, or p_group for users that share one")

    levels = _levels(given["p_levels"])
    exclusive = _is_exclusive(given["exclusive"], links)
    has_radio = exclusive or len(levels) > 0 or given["sinr_cap"] is not None

    block = network.blank(K, J, N, len(p_group), links.downlink, reach, len(levels) if has_radio else None)
    net = network.unpack(block)
    own = network.stated(block)
    for setting in ARRAYS:
        field_of(setting, net, own)[:] = _checked(setting, given[setting.name], K, N).T
    block[network.BANDWIDTH] = _checked(SETTINGS["bandwidth"], given["bandwidth"], K, N)
    objective.check(Users(own.weights, net.r_min), None if given["p_circuit"] is None else own.p_circuit, own.mu)
    if not own.weights.any():
        raise InputError("weights is 0 for every user, which leaves nothing to maximise; give one a weight above 0")

    net.gain[:] = links.gain.transpose(2, 0, 1)
    net.alpha[:] = links.alpha.T
    if links.neighbours is not None:
        net.neighbours[:] = links.neighbours
    net.source[:] = links.source
    net.serving[:] = links.serving
    net.p_group[:] = math.inf
    if len(p_group):
        net.group[:] = group
        net.p_group[:] = p_group
        own.flags[network.SHARED] = np.bincount(group).max() > 1
    own.flags[network.OBJECTIVE] = ALL.index(objective)
    if given["p_cap"] is not None:
        own.flags[network.LIMITS] += network.MASK_BIT
    own.flags[network.PAIRS] = links.source is links.serving
    derive(block, net, own, objective)
    if has_radio:
        net.p_levels[:] = levels
        network.sections(block).radio[network.EXCLUSIVE] = exclusive
        _check_a_level_fits(net)
    return block.tobytes()


def derive(block: Floats, net: network.Network, own: network.Stated, objective: Objective) -> None:
    """Fill in what the kernels read from what was stated: for one block, or for the rows of a stack."""
    largest = own.weights.max(axis=-1)
    block[..., network.STATIC_POWER] = own.p_circuit.sum(axis=-1) if objective.counts_power else 1.0
    own.flags[..., network.LARGEST_WEIGHT] = largest if objective.counts_weights else 1.0
    net.weights[:] = own.weights / largest[..., None]
    net.mu[:] = own.mu if objective.counts_power else 0.0
    net.p_max[:] = np.minimum(own.p_max, np.take_along_axis(net.p_group, net.group, axis=-1))


def with_tail(head: Floats, cellular: bool) -> bytes:
    """The block of a problem of the paper, from its head alone."""
    K, J, N = network.sizes_of(head)
    block = network.blank(K, J, N, 0, False)
    block[: len(head)] = head
    net = network.unpack(block)
    users = np.arange(K)
    links = Links(net.gain.transpose(1, 2, 0), users, net.serving if cellular or J < K else users, net.alpha.T)
    given = {"noise": net.noise.T, "xi": net.xi.T, "mu": net.mu.T, "p_max": net.p_max, "r_min": net.r_min}
    given |= {"p_circuit": network.stated(block).p_circuit, "bandwidth": head[network.BANDWIDTH]}
    return pack(links, with_defaults(given))
