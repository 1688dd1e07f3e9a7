"""Cellular uplinks: the paper's, that tiled into a city, and massive MIMO."""

import math
from functools import cache
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.problem import Problem
from geebench.scenarios.settings import Quantity, Seed, generator, quantity, terms_in_si
from geebench.units import in_si
from geebench.validation import Floats, real_number, whole_number

NOISE_DENSITY = 10 ** (-20.3)  # -173 dBm/Hz, in W/Hz
MOST_CITY_GAINS = 2**31  # 17 GB, and drawing them takes several times that
USERS_PER_CELL = 3  # of a city, as on average in the paper
DENSE = (None, "all")  # as a city's neighbours; a study file has no None


def uplink(
    *,
    users: int = 12,
    subcarriers: int = 4,
    seed: Seed = 0,
    receivers: int = 4,
    side: Quantity = 200.0,
    min_distance: Quantity = 5.0,
    path_loss_exponent: float = 4.0,
    reference_loss: Quantity = 1e4,
    bandwidth: Quantity = 10930.0,
    noise_density: Quantity = NOISE_DENSITY,
    p_max: Quantity = 0.01,
    p_circuit: Quantity = 0.01,
    xi_ratio: Quantity = 0.01,
    mu: float = 1.02,
    r_min: Quantity = 0.0,
    **terms: Any,
) -> Problem:
    """The uplink of Section VI: users uniform in a square, each served by the nearest receiver of a grid.

    Fading is Rayleigh and independent across subcarriers. `reference_loss` is the loss at 1 m, and
    xi = `xi_ratio` * alpha.

    The keywords are the settings of the model, which docs/model.md explains. `seed` chooses the drop.

    Returns a Problem.

    >>> uplink(users=14, subcarriers=2, seed=1)
    Problem(users=14, subcarriers=2)
    """
    rng = generator(seed)
    path_gain, serving = _drop(rng, users, receivers, side, min_distance, path_loss_exponent, reference_loss)
    gain = path_gain[:, :, None] * rng.standard_exponential(
        (users, receivers, whole_number("subcarriers", subcarriers))
    )
    hertz = quantity("bandwidth", bandwidth)
    return Problem.from_receivers(
        gain=gain,
        serving=serving,
        noise=quantity("noise_density", noise_density) * hertz,
        p_max=in_si("p_max", p_max),
        p_circuit=in_si("p_circuit", p_circuit),
        xi=quantity("xi_ratio", xi_ratio, positive=False) * gain[np.arange(users), serving],
        mu=mu,
        r_min=in_si("r_min", r_min),
        bandwidth=hertz,
        **terms_in_si(terms),
    )


def city(
    users: int = 48,
    subcarriers: int = 4,
    neighbours: int | str | None = 16,
    *,
    seed: Seed = 0,
    cell_side: Quantity = 100.0,
    min_distance: Quantity = 5.0,
    path_loss_exponent: float = 4.0,
    reference_loss: Quantity = 1e4,
    bandwidth: Quantity = 10930.0,
    noise_density: Quantity = NOISE_DENSITY,
    p_max: Quantity = 0.01,
    p_circuit: Quantity = 0.01,
    xi_ratio: Quantity = 0.01,
    mu: float = 1.02,
    r_min: Quantity = 0.0,
    **terms: Any,
) -> Problem:
    """The uplink of Section VI, tiled: square cells with three users each, so the area grows with the users.

    User k is uniform in cell k // 3, and reaches its `neighbours` nearest cells; None or "all" gives the dense form.
    A link has the same gain whatever `neighbours` is. The cells fill a square, row by row.

    The keywords are the settings of the model, which docs/model.md explains. `seed` chooses the drop.

    Returns a Problem.

    >>> city(users=14, subcarriers=2, seed=1)
    Problem(users=14, subcarriers=2)
    """
    from scipy.spatial import KDTree

    K = whole_number("users", users)
    N = whole_number("subcarriers", subcarriers)
    rng = generator(seed)
    J = math.ceil(K / USERS_PER_CELL)
    serving = np.arange(K) // USERS_PER_CELL
    dense = neighbours in DENSE
    D = J if dense else min(whole_number("neighbours", neighbours), J)
    if K * D * N > MOST_CITY_GAINS:
        raise InputError(
            f"a city of {K:,} users who each reach {D:,} cells has {K * D * N:,} gains, and at most "
            f"{MOST_CITY_GAINS:,} are drawn; let each user reach fewer cells, as with neighbours=16"
        )
    corners = np.column_stack(np.divmod(np.arange(J), math.ceil(math.sqrt(J))))
    distance, cells = KDTree(corners + 0.5).query(corners[serving] + rng.random((K, 2)), range(1, D + 1))
    metres = np.maximum(distance * quantity("cell_side", cell_side), quantity("min_distance", min_distance))
    # The fading of every user's nearest cell is drawn first, then that of the next, so further cells change no draw.
    gain = rng.standard_exponential((D, K, N)).transpose(1, 0, 2)
    gain *= _path_gain(metres, path_loss_exponent, reference_loss)[:, :, None]
    hertz = quantity("bandwidth", bandwidth)
    return Problem.from_receivers(
        gain=np.take_along_axis(gain, np.argsort(cells, axis=1)[:, :, None], axis=1) if dense else gain,
        serving=serving,
        neighbours=None if dense else cells,
        noise=quantity("noise_density", noise_density) * hertz,
        p_max=in_si("p_max", p_max),
        p_circuit=in_si("p_circuit", p_circuit),
        xi=quantity("xi_ratio", xi_ratio, positive=False) * gain[:, 0],
        mu=mu,
        r_min=in_si("r_min", r_min),
        bandwidth=hertz,
        **terms_in_si(terms),
    )


def massive_mimo(
    *,
    users: int = 12,
    subcarriers: int = 1,
    seed: Seed = 0,
    receivers: int = 4,
    antennas: int = 64,
    pilots: int | None = None,
    pilot_power: Quantity = 0.01,
    side: Quantity = 1000.0,
    min_distance: Quantity = 35.0,
    path_loss_exponent: float = 3.7,
    reference_loss: Quantity = 1e3,
    bandwidth: Quantity = 180e3,
    noise_density: Quantity = NOISE_DENSITY,
    p_max: Quantity = 0.01,
    p_circuit: Quantity = 0.01,
    mu: float = 1.02,
    r_min: Quantity = 0.0,
    **terms: Any,
) -> Problem:
    """A massive MIMO uplink with MMSE channel estimates and maximum-ratio combining, in Rayleigh fading.

    With M antennas, path gains g and estimates of variance e, the use-and-then-forget SINR has the form (1):
    alpha = M e_k, xi = g_k, and beta = g_l, plus M e_l if l shares k's pilot. User k sends pilot k mod `pilots`;
    by default every user has its own. The channel hardens, so all subcarriers are alike.

    The keywords are the settings of the model, which docs/model.md explains. `seed` chooses the drop.

    Returns a Problem.

    >>> massive_mimo(users=14, subcarriers=2, seed=1)
    Problem(users=14, subcarriers=2)
    """
    path_gain, serving = _drop(
        generator(seed), users, receivers, side, min_distance, path_loss_exponent, reference_loss
    )
    length = users if pilots is None else whole_number("pilots", pilots)
    hertz = quantity("bandwidth", bandwidth)
    noise = quantity("noise_density", noise_density) * hertz
    energy = length * quantity("pilot_power", pilot_power)
    heard = path_gain[:, serving].T  # [k, l]: from l into k's receiver
    pilot = np.arange(users) % length
    contaminating = heard * (pilot[:, None] == pilot)
    estimate = energy * contaminating**2 / (noise + energy * contaminating.sum(axis=1, keepdims=True))
    coherent = whole_number("antennas", antennas) * estimate
    flat = np.ones(whole_number("subcarriers", subcarriers))
    return Problem(
        alpha=np.outer(coherent.diagonal(), flat),
        beta=((heard + coherent) * (1 - np.eye(users)))[:, :, None] * flat,
        noise=noise,
        p_max=in_si("p_max", p_max),
        p_circuit=in_si("p_circuit", p_circuit),
        xi=heard.diagonal(),
        mu=mu,
        r_min=in_si("r_min", r_min),
        bandwidth=hertz,
        **terms_in_si(terms),
    )


def _drop(
    rng: np.random.Generator,
    users: int,
    receivers: int,
    side: Quantity,
    min_distance: Quantity,
    exponent: float,
    reference_loss: Quantity,
) -> tuple[Floats, np.ndarray]:
    """(K, J) path gains, and each user's nearest receiver."""
    offset = rng.random((whole_number("users", users), 1, 2)) - _grid(whole_number("receivers", receivers))
    distance = quantity("side", side) * np.hypot(offset[..., 0], offset[..., 1])
    clipped = np.maximum(distance, quantity("min_distance", min_distance))
    return _path_gain(clipped, exponent, reference_loss), distance.argmin(axis=1)


def _path_gain(metres: Floats, exponent: float, reference_loss: Quantity) -> Floats:
    return metres ** -real_number("path_loss_exponent", exponent) / quantity("reference_loss", reference_loss)


@cache
def _grid(cells: int) -> Floats:
    """(J, 2) centres of the most nearly square grid of `cells` cells on the unit square."""
    rows = max(r for r in range(1, math.isqrt(cells) + 1) if cells % r == 0)
    columns = cells // rows
    return np.array([((c + 0.5) / columns, (r + 0.5) / rows) for r in range(rows) for c in range(columns)])
