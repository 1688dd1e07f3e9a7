"""Problem (3): the coefficients of the SINR (1), and each user's limits."""

from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from geebench.errors import InputError, unknown
from geebench.network import Network, blank, unpack
from geebench.validation import Floats, Ints, real_array, shaped

SETTINGS = ("noise", "p_max", "p_circuit", "xi", "mu", "r_min", "bandwidth")


class Problem:
    """An immutable GEE maximisation problem for K users on N subcarriers, in watts and linear power gains.

    alpha: (K, N) direct gains.
    beta: (K, K, N); beta[k, l, n] is from transmitter l into user k's receiver, with a zero diagonal.
    noise: scalar, (N,) or (K, N).
    p_max, p_circuit, r_min (bit/s/Hz): per user, scalar or (K,).
    xi, mu: scalar, (K,) or (K, N). xi is the coefficient of (1) itself, not a fraction of alpha.
    bandwidth: Hz per subcarrier.
    """

    # The block rests on `bytes`, so no array that we hand out can be made writable again.
    __slots__ = ("_block", "_has_receivers", "_shape", "_views")
    _block: Floats
    _has_receivers: bool
    _shape: tuple[int, int]
    _views: Network | None

    def __init__(
        self,
        *,
        alpha: ArrayLike,
        beta: ArrayLike,
        noise: ArrayLike,
        p_max: ArrayLike,
        p_circuit: ArrayLike,
        xi: ArrayLike = 0.0,
        mu: ArrayLike = 1.0,
        r_min: ArrayLike = 0.0,
        bandwidth: float = 1.0,
    ) -> None:
        direct, cross = real_array("alpha", alpha), real_array("beta", beta)
        if direct.ndim != 2 or not direct.size:
            raise InputError(f"alpha has shape {direct.shape}; expected (K, N) with at least one user and subcarrier")
        K, N = direct.shape
        if cross.shape != (K, K, N):
            raise InputError(f"beta has shape {cross.shape}; expected (K, K, N) = {(K, K, N)}")
        if cross.diagonal().any():
            raise InputError("beta has a non-zero diagonal; direct links belong in alpha and self-interference in xi")
        gain, serving = _shared_receivers(direct, cross)
        self.__setstate__((_pack(gain, serving, direct, noise, p_max, p_circuit, xi, mu, r_min, bandwidth), False))

    @classmethod
    def from_receivers(
        cls,
        *,
        gain: ArrayLike,
        serving: ArrayLike,
        noise: ArrayLike,
        p_max: ArrayLike,
        p_circuit: ArrayLike,
        xi: ArrayLike = 0.0,
        mu: ArrayLike = 1.0,
        r_min: ArrayLike = 0.0,
        bandwidth: float = 1.0,
    ) -> Self:
        """K users that share J receivers, held in K*J*N numbers.

        gain: (K, J, N), from transmitter k into receiver j. serving: (K,), each user's receiver, from 0.
        """
        gains, chosen = real_array("gain", gain), real_array("serving", serving)
        if gains.ndim != 3 or not gains.size:
            raise InputError(f"gain has shape {gains.shape}; expected (K, J, N) with no empty axis")
        K, J, _ = gains.shape
        if chosen.shape != (K,):
            raise InputError(f"serving has shape {chosen.shape}; expected (K,) = {(K,)}")
        wrong = (chosen >= J) | (chosen != np.floor(chosen))
        if wrong.any():
            k = int(wrong.argmax())
            raise InputError(f"serving[{k}] is {chosen[k]:g}; expected a receiver's index, from 0 to {J - 1}")
        index = chosen.astype(np.int64)
        problem = cls.__new__(cls)
        block = _pack(gains, index, gains[np.arange(K), index], noise, p_max, p_circuit, xi, mu, r_min, bandwidth)
        problem.__setstate__((block, True))
        return problem

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed."""
        dense = not self._has_receivers or "alpha" in changes or "beta" in changes
        names = (*(("alpha", "beta") if dense else ("gain", "serving")), *SETTINGS)
        for name in changes.keys() - set(names):
            raise unknown("argument", name, names)
        arguments = {name: changes[name] if name in changes else getattr(self, name) for name in names}
        return Problem(**arguments) if dense else Problem.from_receivers(**arguments)

    @property
    def _network(self) -> Network:
        """What a caller gets are fresh views of these, whose shape or type it may change at will."""
        views = self._views or unpack(self._block)
        object.__setattr__(self, "_views", views)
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
        """(K, K, N). Built on each read: keep it in a variable."""
        network = self._network
        beta = np.ascontiguousarray(network.gain.transpose(2, 1, 0)[network.serving])
        beta[np.diag_indices(self.users)] = 0.0
        beta.flags.writeable = False
        return beta

    @property
    def gain(self) -> Floats | None:
        """(K, J, N), or None unless the problem was made by `from_receivers`."""
        return self._network.gain.transpose(1, 2, 0) if self._has_receivers else None

    @property
    def serving(self) -> Ints | None:
        """(K,), or None unless the problem was made by `from_receivers`."""
        return self._network.serving.view() if self._has_receivers else None

    @property
    def noise(self) -> Floats:
        return self._network.noise.T

    @property
    def xi(self) -> Floats:
        return self._network.xi.T

    @property
    def mu(self) -> Floats:
        return self._network.mu.T

    @property
    def p_max(self) -> Floats:
        return self._network.p_max.view()

    @property
    def p_circuit(self) -> Floats:
        return self._network.p_circuit.view()

    @property
    def r_min(self) -> Floats:
        return self._network.r_min.view()

    @property
    def bandwidth(self) -> float:
        return float(self._network.bandwidth)

    def __getstate__(self) -> tuple[bytes, bool]:
        return self._block.tobytes(), self._has_receivers

    def __setstate__(self, state: tuple[bytes, bool]) -> None:
        if hasattr(self, "_block"):
            self.__delattr__("_block")
        block = np.frombuffer(state[0])
        object.__setattr__(self, "_block", block)
        object.__setattr__(self, "_views", None)
        object.__setattr__(self, "_has_receivers", state[1])
        object.__setattr__(self, "_shape", (int(block[0]), int(block[2])))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a Problem is immutable; problem.replace({name}=...) makes a changed copy")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable")

    def __repr__(self) -> str:
        return f"Problem(users={self.users}, subcarriers={self.subcarriers})"


def arrays_of(problem: Problem) -> Network:
    """The problem as kernels take it: the one way to its arrays from outside `core`."""
    return problem._network


def with_block(problem: Problem, block: Floats) -> Problem:
    """A problem of the same form, from a changed copy of its block."""
    changed = Problem.__new__(Problem)
    changed.__setstate__((block.tobytes(), problem._has_receivers))
    return changed


def _shared_receivers(alpha: Floats, beta: Floats) -> tuple[Floats, Ints]:
    """(gain, serving) of a dense problem. Users that hear the same gains share a receiver, so that a network is
    solved alike in whichever form it is given."""
    K = len(alpha)
    if (beta[:, :, 0] == alpha[:, 0]).any():
        heard = beta.copy()
        heard[np.diag_indices(K)] = alpha
        receivers: dict[bytes, int] = {}
        serving = np.array([receivers.setdefault(row.tobytes(), len(receivers)) for row in heard], dtype=np.int64)
        if len(receivers) < K:
            return heard[np.unique(serving, return_index=True)[1]].transpose(1, 0, 2), serving
    return beta.transpose(1, 0, 2), np.arange(K, dtype=np.int64)


def _pack(gain: Floats, serving: Ints, alpha: Floats, *settings: ArrayLike) -> bytes:
    """The checked block; `settings` come in the order of SETTINGS."""
    K, J, N = gain.shape
    per_user: dict[str, tuple[int, ...]] = {"(K,)": (K,)}
    per_link = {**per_user, "(K, N)": (K, N)}
    noise_shapes: dict[str, tuple[int, ...]] = {"(N,)": (N,), "(K, N)": (K, N)}
    scalar: dict[str, tuple[int, ...]] = {"()": ()}
    shapes = (noise_shapes, per_user, per_user, per_link, per_link, per_user, scalar)
    noise, p_max, p_circuit, xi, mu, r_min, bandwidth = (
        shaped(name, real_array(name, value, positive=name in ("noise", "bandwidth")), shape)
        for name, value, shape in zip(SETTINGS, settings, shapes, strict=True)
    )
    static_power = np.full(K, p_circuit).sum()
    if static_power == 0:
        raise InputError("p_circuit is 0 for every user; the GEE has no maximum unless the total is above 0")
    block = blank(K, J, N, float(bandwidth), static_power)
    network = unpack(block)
    network.gain[:] = gain.transpose(2, 0, 1)
    network.serving[:] = serving
    network.alpha[:] = alpha.T
    network.noise.T[:] = noise
    network.xi[:], network.mu[:] = xi.T, mu.T
    network.p_max[:], network.p_circuit[:], network.r_min[:] = p_max, p_circuit, r_min
    return block.tobytes()
