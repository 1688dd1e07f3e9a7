"""Problem (3): the coefficients of the SINR (1), each user's limits, and the objective."""

from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from geebench.compiled import network
from geebench.compiled.network import Network, Stated, stated, unpack
from geebench.errors import InputError, Refusal, unknown
from geebench.objectives import ALL, Objective
from geebench.packing import Links, cellular_links, dense_links, pack, with_tail
from geebench.settings import SETTINGS, lists_settings, with_defaults
from geebench.validation import Floats, Ints, real_array, whole_number

NOT_IN_DOWNLINK = ("group",)  # its groups are its transmitters
MOST_SPREAD = 200_000_000  # numbers in the beta of a sparse problem
MOST_WITH_SIC = 200_000_000  # gains
LOSES_CELLS = (
    "exclusive needs the problem's cells, and this change would lose them; state the new problem by gain and serving, "
    "or first take problem.replace(exclusive=False)"
)


class Problem:
    """An immutable power control problem for K users on N subcarriers, in watts and linear power gains.

    alpha: (K, N) direct gains.
    beta: (K, K, N); beta[k, l, n] is from transmitter l into user k's receiver, with a zero diagonal.
    noise: scalar, (N,) or (K, N).
    p_max, p_circuit, r_min (bit/s/Hz), weights: per user, scalar or (K,).
    xi, mu, p_cap: scalar, (K,) or (K, N). xi is the coefficient of (1) itself, not a fraction of alpha; p_cap is the
        most power on one subcarrier.
    bandwidth: Hz per subcarrier.
    objective: "gee", "sum-rate", "max-min", "proportional-fair", "sum-efficiency" or "least-power". Only the GEE and
        the sum of efficiencies need p_circuit.
    group, p_group: (K,) from 0, and scalar or (G,): users that share a budget. They need no p_max.
    sinr_cap: scalar or (K,), linear. A link's rate is log2(1 + min(SINR, sinr_cap)).
    p_levels: (L,). The power on a subcarrier is 0 or one of these.
    exclusive: at most one user of a cell has power on a subcarrier, as in OFDMA.
    """

    # The block rests on `bytes`, so no array that we hand out can be made writable again.
    __slots__ = ("_beta", "_block", "_cellular", "_has_radio", "_objective", "_shape", "_stated_views", "_views")
    _beta: Floats | None
    _block: Floats
    _cellular: bool
    _has_radio: bool
    _objective: Objective
    _shape: tuple[int, int]
    _stated_views: Stated | None
    _views: Network | None

    @lists_settings()
    def __init__(self, *, alpha: ArrayLike, beta: ArrayLike, **settings: Any) -> None:
        self.__setstate__((pack(dense_links(alpha, beta), with_defaults(settings)), False))

    @classmethod
    @lists_settings()
    def from_receivers(
        cls, *, gain: ArrayLike, serving: ArrayLike, neighbours: ArrayLike | None = None, **settings: Any
    ) -> Self:
        """An uplink: K users that share J receivers, held in K*J*N numbers.

        gain: (K, J, N), from transmitter k into receiver j. serving: (K,), each user's receiver, from 0.
        neighbours: (K, D), the only receivers that each user reaches, with its own among them. gain is then (K, D, N).

        The other keywords are those of `Problem`. Returns a Problem.

        >>> cell = Problem.from_receivers(gain=[[[2]], [[1]]], serving=[0, 0], noise=1, p_max=1, p_circuit=1)
        >>> cell.beta[0, 1].tolist()
        [1.0]
        """
        return cls._from_cells(cellular_links(gain, serving, False, neighbours), with_defaults(settings))

    @classmethod
    @lists_settings(without=NOT_IN_DOWNLINK)
    def from_transmitters(
        cls, *, gain: ArrayLike, serving: ArrayLike, neighbours: ArrayLike | None = None, **settings: Any
    ) -> Self:
        """A downlink: K users that share J transmitters, held in K*J*N numbers.

        gain: (K, J, N), from transmitter j to user k. serving: (K,), the one that sends to each user, from 0.
        p_group: scalar or (J,), each transmitter's budget.
        neighbours: (K, D), the only transmitters that each user hears, with its own among them. gain is then (K, D, N).

        The other keywords are those of `Problem`. Returns a Problem.

        >>> cell = Problem.from_transmitters(gain=[[[2]], [[1]]], serving=[0, 0], noise=1, p_group=1, p_circuit=1)
        >>> cell.beta[0, 1].tolist()
        [2.0]
        """
        return cls._from_cells(
            cellular_links(gain, serving, True, neighbours), with_defaults(settings, NOT_IN_DOWNLINK)
        )

    @classmethod
    def _from_cells(cls, links: Links, settings: dict[str, Any]) -> Self:
        problem = cls.__new__(cls)
        problem.__setstate__((pack(links, settings), True))
        return problem

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed.

        changes: keywords of the constructor that made the problem. Returns a Problem.

        >>> geebench.scenarios.uplink().replace(objective="sum-rate").objective
        'sum-rate'
        """
        dense = "alpha" in changes or "beta" in changes or (self.downlink and "group" in changes)
        names = argument_names(self, dense)
        for name in changes.keys() - set(names):
            raise unknown("argument", name, names)
        arguments = arguments_of(self, dense, [name for name in names if name not in changes]) | changes
        if "alpha" in arguments:
            return _with_cells_of(self, arguments)
        return (Problem.from_transmitters if self.downlink else Problem.from_receivers)(**arguments)

    def with_sic(self) -> "Problem":
        """The same network with successive interference cancellation within each cell, as NOMA papers state it.

        In an uplink, a user then hears only the weaker users of its cell. In a downlink, it hears only the signals for
        the users of its cell with a higher gain over noise. The order is found on each subcarrier, and of two equal
        users the one with the lower number counts as the stronger.

        Returns a Problem that is given by alpha and beta, so it takes K * K * N numbers.

        >>> cell = Problem.from_receivers(gain=[[[2]], [[1]]], serving=[0, 0], noise=1, p_max=1, p_circuit=1)
        >>> cell.with_sic().beta[:, :, 0].tolist()
        [[0.0, 1.0], [0.0, 0.0]]
        """
        home = self._network.home
        if self.exclusive:
            raise InputError(
                "cancellation is for users of a cell who share a subcarrier, which exclusive forbids; choose one"
            )
        if self.users * self.alpha.size > MOST_WITH_SIC:
            raise InputError(
                f"with cancellation this problem needs K * K * N = {self.users * self.alpha.size:,} gains, and the "
                f"limit is {MOST_WITH_SIC:,}"
            )
        if self.gain is None and self._network.pairs:
            raise InputError("cancellation works within cells, and this problem has none; give it gains and serving")
        strength = self.alpha / self.noise if self.downlink else self.alpha
        rank = np.argsort(np.argsort(-strength, axis=0, kind="stable"), axis=0)
        sender_is_stronger = rank[None] < rank[:, None]
        is_cancelled = (home[:, None] == home)[:, :, None] & (sender_is_stronger != self.downlink)
        return self.replace(alpha=self.alpha, beta=np.where(is_cancelled, 0.0, self.beta))

    def nearest(self, count: int) -> "Problem":
        """A sparse copy, in which each user keeps its serving cell and the strongest others: `count` in all, or as many
        as there are. A cell's strength is its gain, summed over the subcarriers. Pairs become cells of one user.

        Returns a Problem.

        >>> geebench.scenarios.uplink(users=12).nearest(2).neighbours.shape
        (12, 2)
        """
        gain = self.gain
        serving = self.serving
        users = np.arange(self.users)
        if gain is None or serving is None:
            if self.exclusive:
                raise InputError(LOSES_CELLS)
            gain = self.beta.transpose(1, 0, 2).copy()
            serving = users
            gain[users, users] = self.alpha
        if (cells := self.neighbours) is None:
            cells = np.broadcast_to(np.arange(gain.shape[1]), gain.shape[:2])
        strength = np.where(cells == serving[:, None], np.inf, gain.sum(axis=2))
        kept = users[:, None], np.argsort(-strength, axis=1, kind="stable")[:, : whole_number("count", count)]
        links = cellular_links(gain[kept], serving, self.downlink, cells[kept])
        return Problem._from_cells(links, arguments_of(self, names=list(SETTINGS)))

    def sinr(self, power: ArrayLike) -> Floats:
        """The SINR (1) of every link, before any cap.

        power: (K, N) watts, which need not keep the limits. Returns (K, N) linear ratios.

        >>> cell = Problem.from_receivers(gain=[[[2]], [[1]]], serving=[0, 0], noise=1, p_max=1, p_circuit=1)
        >>> cell.sinr([[1], [3]]).tolist()
        [[0.5], [1.0]]
        """
        from geebench.compiled.hearing import interference_of  # on first use, because it loads Numba

        watts = np.array(real_array("power", power), order="C")
        if watts.shape != self._shape:
            raise InputError(f"power has shape {watts.shape}; expected (K, N) = {self._shape}")
        return self.alpha * watts / (interference_of(self._network, watts) + self.xi * watts)

    @property
    def _network(self) -> Network:
        """What a caller gets are fresh views of these, whose shape or type it may change at will."""
        views = self._views or unpack(self._block)
        object.__setattr__(self, "_views", views)
        return views

    @property
    def _stated(self) -> Stated:
        views = self._stated_views or stated(self._block)
        object.__setattr__(self, "_stated_views", views)
        return views

    @property
    def users(self) -> int:
        return self._shape[0]

    @property
    def subcarriers(self) -> int:
        return self._shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        """(K, N), the shape of an allocation."""
        return self._shape

    @property
    def alpha(self) -> Floats:
        return self._network.alpha.T

    @property
    def beta(self) -> Floats:
        """(K, K, N). It is built at the first read, and kept."""
        beta = self._beta
        if beta is None:
            if self.neighbours is not None and self.users * self.alpha.size > MOST_SPREAD:
                raise Refusal(f"beta of this sparse problem would hold {self.users * self.alpha.size:,} numbers, and "
                              f"the limit is {MOST_SPREAD:,}; read gain and neighbours instead")  # fmt: skip
            net = spread_out(self)._network
            beta = np.array(net.gain.transpose(2, 1, 0)[net.serving[:, None], net.source], order="C", copy=None)
            beta[np.diag_indices(self.users)] = 0.0
            beta = np.frombuffer(beta.tobytes()).reshape(beta.shape)
            object.__setattr__(self, "_beta", beta)
        return beta.view()

    @property
    def downlink(self) -> bool:
        """Whether the problem was made by `from_transmitters`."""
        return bool(self._stated.flags[network.DOWNLINK])

    @property
    def gain(self) -> Floats | None:
        """(K, J, N), or (K, D, N) with neighbours. None unless made by `from_receivers` or `from_transmitters`."""
        if not self._cellular:
            return None
        net = self._network
        return net.gain.T if net.downlink and not net.sparse else net.gain.transpose(1, 2, 0)

    @property
    def neighbours(self) -> Ints | None:
        """(K, D), or None where every user reaches every cell."""
        return self._network.neighbours.view() if self._network.sparse else None

    @property
    def serving(self) -> Ints | None:
        """(K,), or None where `gain` is."""
        if not self._cellular:
            return None
        return self._network.home.view()

    @property
    def noise(self) -> Floats:
        return self._network.noise.T

    @property
    def xi(self) -> Floats:
        return self._network.xi.T

    @property
    def mu(self) -> Floats:
        return self._stated.mu.T

    @property
    def p_max(self) -> Floats:
        """(K,). A user that was given no budget of its own has its group's."""
        own = self._stated.p_max
        return own.view() if own[0] < np.inf else self._network.p_max.view()

    @property
    def p_circuit(self) -> Floats:
        return self._stated.p_circuit.view()

    @property
    def r_min(self) -> Floats:
        return self._network.r_min.view()

    @property
    def bandwidth(self) -> float:
        return float(self._block[network.BANDWIDTH])

    @property
    def weights(self) -> Floats:
        return self._stated.weights.view()

    @property
    def objective(self) -> str:
        return self._objective.name

    @property
    def p_cap(self) -> Floats | None:
        """(K, N), or None."""
        return self._network.cap.T if self._network.capped else None

    @property
    def group(self) -> Ints | None:
        """(K,), or None."""
        return None if self.p_group is None else self._network.group.view()

    @property
    def p_group(self) -> Floats | None:
        """(G,), or None."""
        budgets = self._network.p_group
        return budgets.view() if budgets[0] < np.inf else None

    @property
    def sinr_cap(self) -> Floats | None:
        """(K,), or None."""
        caps = self._network.sinr_cap
        return caps.view() if caps[0] < np.inf else None

    @property
    def p_levels(self) -> Floats | None:
        """(L,), ascending and above 0; or None."""
        levels = self._network.p_levels
        return levels.view() if len(levels) else None

    @property
    def exclusive(self) -> bool:
        return bool(self._network.exclusive)

    def __getstate__(self) -> tuple[bytes, bool]:
        return self._block.tobytes(), self._cellular

    def __setstate__(self, state: tuple[bytes | memoryview, bool]) -> None:
        if hasattr(self, "_block"):
            self.__delattr__("_block")
        block = np.frombuffer(state[0])
        if len(block) == len(network.head_of(block)):  # pickled by version 0.1
            block = np.frombuffer(with_tail(block, state[1]))
        objective = ALL[network.objective_in(block)]
        self._hold(block, state[1], network.has_radio_section(block), objective, network.sizes_of(block)[::2])

    def _hold(
        self, block: Floats, cellular: bool, has_radio: bool, objective: Objective, shape: tuple[int, int]
    ) -> Self:
        put = object.__setattr__
        put(self, "_block", block)
        put(self, "_cellular", cellular)
        put(self, "_has_radio", has_radio)
        put(self, "_objective", objective)
        put(self, "_shape", shape)
        put(self, "_beta", None)
        put(self, "_views", None)
        put(self, "_stated_views", None)
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a Problem is immutable; problem.replace({name}=...) makes a changed copy")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable, so its attributes cannot be deleted")

    def __repr__(self) -> str:
        return f"Problem(users={self.users}, subcarriers={self.subcarriers})"


def _with_cells_of(old: Problem, arguments: dict[str, Any]) -> Problem:
    """The problem of these alpha and beta. Its cells are the users who hear the same gains, which may be other users
    than before, and then `exclusive` would mean something else."""
    if not (old.exclusive and arguments["exclusive"]):
        return Problem(**arguments)
    before = old._network.home
    after = dense_links(arguments["alpha"], arguments["beta"]).serving
    if len(before) == len(after):  # Otherwise the users are others too.
        pairings = len(set(zip(before, after, strict=True)))
        if not pairings == len(set(before)) == len(set(after)):
            raise InputError(LOSES_CELLS)
    return Problem(**arguments)


def arrays_of(problem: Problem) -> Network:
    """The problem as kernels take it: the one way to its arrays from outside `core`."""
    return problem._network


def objective_of(problem: Problem) -> Objective:
    return problem._objective


def block_of(problem: Problem) -> Floats:
    """`arrays_of(problem).block`, for a solver so quick that making the views in Python would show in its time."""
    return problem._block


def with_block(problem: Problem, block: Floats) -> Problem:
    """A problem of the same form, from a changed copy of its block, which the caller gives up."""
    changed = Problem.__new__(Problem)
    changed.__setstate__((block.data.toreadonly(), problem._cellular))
    return changed


def with_blocks(problem: Problem, blocks: Floats) -> list[Problem]:
    """`with_block` for each row of (R, L) blocks, all of which keep the problem's objective."""
    rows = np.frombuffer(blocks.data.toreadonly())
    form = (problem._cellular, problem._has_radio, problem._objective, problem._shape)
    return [Problem.__new__(Problem)._hold(row, *form) for row in rows.reshape(blocks.shape)]


def is_sparse(problem: Problem) -> bool:
    """Without making the views, which would show in the time of the quickest solver."""
    return network.is_sparse(problem._block)


def has_radio_limits(problem: Problem) -> bool:
    """Whether it has any of `sinr_cap`, `p_levels` and `exclusive`."""
    return problem._has_radio


def without_radio_limits(problem: Problem) -> Problem:
    """The same problem with none of those three. It has every allocation of the first, at no lower a value."""
    return with_block(problem, network.without_radio_section(problem._block)) if problem._has_radio else problem


def spread_out(problem: Problem) -> Problem:
    """The problem with the zeros of its gains written out. Cells without users play no part, so they are left out,
    unless the problem is dense and has no more cells than users."""
    net = problem._network
    if not net.sparse and net.cells <= problem.users:
        return problem
    used, serving = np.unique(net.home, return_inverse=True)
    if net.sparse:
        users, slots = np.nonzero(np.isin(net.neighbours, used))
        gain = np.zeros((problem.users, len(used), problem.subcarriers))
        gain[users, np.searchsorted(used, net.neighbours[users, slots])] = net.gain[:, users, slots].T
    else:
        gain = np.take(np.asarray(problem.gain), used, axis=1)
    changes = {"gain": gain, "serving": serving, "neighbours": None}
    if problem.downlink and problem.p_group is not None:
        changes["p_group"] = problem.p_group[used]
    return problem.replace(**changes)


def argument_names(problem: Problem, dense: bool = False) -> list[str]:
    """The arguments of the constructor that makes the problem again, or makes it from alpha and beta if `dense`."""
    if dense or not problem._cellular:
        return ["alpha", "beta", *SETTINGS]
    left_out = NOT_IN_DOWNLINK if problem.downlink else ()
    return ["gain", "serving", "neighbours", *(name for name in SETTINGS if name not in left_out)]


def arguments_of(problem: Problem, dense: bool = False, names: list[str] | None = None) -> dict[str, Any]:
    """Those arguments, or the named ones, as they were given."""
    arguments = {name: getattr(problem, name) for name in (argument_names(problem, dense) if names is None else names)}
    if "p_max" in arguments and problem._stated.p_max[0] == np.inf:
        arguments["p_max"] = None
    return arguments
