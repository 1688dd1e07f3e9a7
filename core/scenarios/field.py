"""The networks of the wider literature on power control. docs/model.md says which values are whose."""

import math
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.problem import Problem
from geebench.scenarios.settings import Quantity, Seed, generator, quantity, terms_in_si
from geebench.units import in_si
from geebench.validation import Floats, whole_number

LIGHT = 299_792_458.0  # m/s
D2D_HEIGHT = 1.5  # m
D2D_ANTENNA_GAIN = 10**0.25  # 2.5 dB, on direct links
D2D_CLEARANCE = 1.0  # m, from a confined receiver to any transmitter
MOST_REDRAWS = 10_000  # of a receiver that is too near one
ACCESS_POINT_HEIGHT = 10.0  # m above the users
THERMAL_NOISE = 10 ** (-20.4)  # -174 dBm/Hz, in W/Hz
ROOT_3 = math.sqrt(3)


def gaussian(
    *,
    users: int = 10,
    subcarriers: int = 1,
    seed: Seed = 0,
    noise: Quantity = 1.0,
    bandwidth: Quantity = 1.0,
    p_max: Quantity = 1.0,
    p_circuit: Quantity = 0.1,
    xi_ratio: Quantity = 0.0,
    mu: float = 1.0,
    r_min: Quantity = 0.0,
    **terms: Any,
) -> Problem:
    """The Gaussian interference channel of Sun et al. (2018): every h is CN(0, 1). Its objective is the sum rate.

    The keywords are the settings of the model, which docs/model.md explains. `seed` chooses the drop.

    Returns a Problem.

    >>> gaussian(users=14, subcarriers=2, seed=1)
    Problem(users=14, subcarriers=2)
    """
    K = whole_number("users", users)
    N = whole_number("subcarriers", subcarriers)
    settings = _settings(p_max, p_circuit, mu, r_min, {"objective": "sum-rate", **terms})
    gain = generator(seed).standard_exponential((K, K, N))
    return _pairs(gain, xi_ratio, noise=in_si("noise", noise), bandwidth=quantity("bandwidth", bandwidth), **settings)


def d2d(
    *,
    users: int = 50,
    subcarriers: int = 1,
    seed: Seed = 0,
    side: Quantity = 1000.0,
    min_distance: Quantity = 2.0,
    max_distance: Quantity = 65.0,
    frequency: Quantity = 2.4e9,
    snr_gap: Quantity = 10**0.6,
    fading: bool = False,
    confined: bool = False,
    bandwidth: Quantity = 5e6,
    noise_density: Quantity = 10 ** (-19.9),
    p_max: Quantity = 10.0,
    p_circuit: Quantity = 0.1,
    xi_ratio: Quantity = 0.0,
    mu: float = 2.0,
    r_min: Quantity = 0.0,
    **terms: Any,
) -> Problem:
    """Device-to-device links in a square, after Cui, Shen and Yu (2019), with the loss of ITU-R P.1411.

    A link's length is uniform between the two distances. The SNR gap divides alpha. All subcarriers are alike, unless
    `fading` adds independent Rayleigh fading. `confined` keeps receivers inside the square and at least 1 m from any
    transmitter, as the source does.

    The keywords are the settings of the model, which docs/model.md explains. `seed` chooses the drop.

    Returns a Problem.

    >>> d2d(users=14, subcarriers=2, seed=1)
    Problem(users=14, subcarriers=2)
    """
    K = whole_number("users", users)
    N = whole_number("subcarriers", subcarriers)
    rng = generator(seed)
    shortest = quantity("min_distance", min_distance)
    longest = quantity("max_distance", max_distance)
    if shortest > longest:
        raise InputError(
            f"min_distance is {shortest:g} m, above max_distance = {longest:g} m; lower the first or raise the second"
        )
    transmitter = quantity("side", side) * (rng.random(K) + 1j * rng.random(K))
    receiver = transmitter + rng.uniform(shortest, longest, K) * np.exp(2j * np.pi * rng.random(K))
    if confined:
        _confine(receiver, transmitter, quantity("side", side), (shortest, longest), rng.spawn(1)[0])
    path_gain = short_range_gain(abs(receiver[:, None] - transmitter), quantity("frequency", frequency))
    path_gain[np.diag_indices(K)] *= D2D_ANTENNA_GAIN / quantity("snr_gap", snr_gap)
    gain = path_gain[:, :, None] * (rng.standard_exponential((K, K, N)) if fading else np.ones(N))
    hertz = quantity("bandwidth", bandwidth)
    noise = quantity("noise_density", noise_density) * hertz
    return _pairs(gain, xi_ratio, noise=noise, bandwidth=hertz, **_settings(p_max, p_circuit, mu, r_min, terms))


def _confine(
    receiver: Any, transmitter: Any, side: float, lengths: tuple[float, float], rng: np.random.Generator
) -> None:
    """Draw again, in place, each receiver that is outside the square or too near a transmitter."""
    wrong = np.arange(len(receiver))
    for _ in range(MOST_REDRAWS):
        place = receiver[wrong]
        outside = (np.minimum(place.real, place.imag) < 0) | (np.maximum(place.real, place.imag) > side)
        if not len(wrong := wrong[outside | (abs(place[:, None] - transmitter).min(axis=1) < D2D_CLEARANCE)]):
            return
        length = rng.uniform(*lengths, len(wrong))
        turn = rng.random(len(wrong))
        receiver[wrong] = transmitter[wrong] + length * np.exp(2j * np.pi * turn)
    raise InputError(f"confined receivers do not fit a side of {side:g} m; raise it, or lower min_distance or users")


def short_range_gain(distance: Floats, frequency: float) -> Floats:
    """ITU-R P.1411 in line of sight: the gain falls with the distance squared, and beyond the breakpoint its fourth."""
    wavelength = LIGHT / frequency
    breakpoint_db = abs(20 * math.log10(wavelength**2 / (8 * math.pi * D2D_HEIGHT**2))) + 6
    nearness = (4 * D2D_HEIGHT**2 / wavelength / distance) ** 2
    return 10 ** (-breakpoint_db / 10) * nearness * np.minimum(nearness, 1.0)


def cell_free(
    *,
    users: int = 40,
    subcarriers: int = 1,
    seed: Seed = 0,
    access_points: int = 100,
    antennas: int = 4,
    pilots: int = 10,
    symbols: int = 200,
    pilot_power: Quantity = 0.1,
    side: Quantity = 1000.0,
    shadowing: Quantity = 10**0.4,
    bandwidth: Quantity = 20e6,
    noise_figure: Quantity = 10**0.7,
    p_max: Quantity = 0.1,
    p_circuit: Quantity = 0.1,
    mu: float = 2.5,
    r_min: Quantity = 0.0,
    **terms: Any,
) -> Problem:
    """A cell-free massive MIMO uplink, after Björnson and Sanguinetti (2020), with maximum-ratio combining.

    User k sends pilot k mod `pilots`. The problem's bandwidth is the share that the pilots leave of each block of
    `symbols`. The channel hardens, so all subcarriers are alike. The source's `noise_figure` is 5 dB, and ours 7.

    The keywords are the settings of the model, which docs/model.md explains. `seed` chooses the drop.

    Returns a Problem.

    >>> cell_free(users=14, subcarriers=2, seed=1)
    Problem(users=14, subcarriers=2)
    """
    K = whole_number("users", users)
    M = whole_number("access_points", access_points)
    rng = generator(seed)
    length = whole_number("pilots", pilots)
    data_share = 1 - length / whole_number("symbols", symbols, length + 1)
    offset = abs(rng.random((M, 1, 2)) - rng.random((K, 2)))
    ground = quantity("side", side) * np.linalg.norm(np.minimum(offset, 1 - offset), axis=2)  # the square wraps round
    path_gain = 10**-3.05 * np.hypot(ground, ACCESS_POINT_HEIGHT) ** -3.67
    path_gain *= quantity("shadowing", shadowing) ** rng.standard_normal((M, K))
    hertz = quantity("bandwidth", bandwidth)
    noise = THERMAL_NOISE * hertz * quantity("noise_figure", noise_figure)
    energy = length * quantity("pilot_power", pilot_power)
    alpha, unwanted = maximum_ratio(
        path_gain, np.arange(K) % length, whole_number("antennas", antennas), energy / noise
    )
    flat = np.ones(whole_number("subcarriers", subcarriers))
    return Problem(
        alpha=np.outer(alpha, flat),
        beta=(unwanted * (1 - np.eye(K)))[:, :, None] * flat,
        xi=unwanted.diagonal(),
        noise=noise,
        bandwidth=hertz * data_share,
        **_settings(p_max, p_circuit, mu, r_min, terms),
    )


def maximum_ratio(path_gain: Floats, pilot: np.ndarray, antennas: int, pilot_snr: float) -> tuple[Floats, Floats]:
    """alpha, and beta with xi on its diagonal, of the use-and-then-forget SINR with MMSE estimates.

    path_gain: (access points, K). pilot_snr: a pilot's energy over the noise.
    """
    same = pilot[:, None] == pilot
    scaling = pilot_snr * path_gain / (1 + pilot_snr * path_gain @ same)
    estimate = scaling * path_gain  # its variance on one antenna
    norm = estimate.sum(axis=0)
    coherent = antennas * (scaling.T @ path_gain * same) ** 2 / norm[:, None]
    alpha = coherent.diagonal().copy()
    np.fill_diagonal(coherent, 0.0)
    return alpha, estimate.T @ path_gain / norm[:, None] + coherent


def downlink(
    *,
    users: int = 28,
    subcarriers: int = 4,
    seed: Seed = 0,
    cells: int = 7,
    radius: Quantity = 400.0,
    inradius: Quantity | None = None,
    min_distance: Quantity = 35.0,
    shadowing: Quantity = 10.0,
    bandwidth: Quantity = 1e6,
    noise: Quantity = 10 ** (-14.4),
    p_max: Quantity | None = None,
    p_circuit: Quantity = 1.0,
    xi_ratio: Quantity = 0.0,
    mu: float = 2.5,
    r_min: Quantity = 0.0,
    **terms: Any,
) -> Problem:
    """A downlink in hexagonal cells, after Nasir and Guo. Each cell has the budget `p_group`, by default 38 dBm.

    User k lies uniformly in cell k mod `cells`, which serves it. `radius` is from a cell's centre to its corners.
    `inradius`, to its edges, takes its place if given; the source's is 400 m.
    Fading is Rayleigh and independent across subcarriers.

    The keywords are the settings of the model, which docs/model.md explains. `seed` chooses the drop.

    Returns a Problem.

    >>> downlink(users=14, subcarriers=2, seed=1)
    Problem(users=14, subcarriers=2)
    """
    K = whole_number("users", users)
    J = whole_number("cells", cells)
    rng = generator(seed)
    centre = _hexagonal_grid(J)
    serving = np.arange(K) % J
    # A hexagon is three rhombi, each spanned by two corners that lie 120 degrees apart.
    corner = np.exp(1j * np.pi * (1 / 6 + 2 / 3 * rng.integers(3, size=K)))
    place = centre[serving] + corner * (rng.random(K) + rng.random(K) * np.exp(2j * np.pi / 3))
    reach = quantity("radius", radius) if inradius is None else quantity("inradius", inradius) * 2 / ROOT_3
    metres = np.maximum(reach * abs(place[:, None] - centre), quantity("min_distance", min_distance))
    path_gain = 10**-12.81 * (metres / 1000) ** -3.76 * quantity("shadowing", shadowing) ** rng.standard_normal((K, J))
    gain = path_gain[:, :, None] * rng.standard_exponential((K, J, whole_number("subcarriers", subcarriers)))
    settings = _settings(p_max, p_circuit, mu, r_min, {"p_group": 10**0.8, **terms})
    if settings.pop("group", None) is not None:
        raise InputError(
            "group cannot be set in a downlink, where the users of each cell already share that cell's budget; "
            "leave it out"
        )
    return Problem.from_transmitters(
        gain=gain,
        serving=serving,
        noise=in_si("noise", noise),
        xi=quantity("xi_ratio", xi_ratio, positive=False) * gain[np.arange(K), serving],
        bandwidth=quantity("bandwidth", bandwidth),
        **settings,
    )


def _hexagonal_grid(cells: int) -> np.ndarray:
    """The centres nearest the origin, as complex numbers, of hexagons of radius 1."""
    a, b = np.mgrid[: 2 * math.isqrt(cells) + 1, : 2 * math.isqrt(cells) + 1].reshape(2, -1) - math.isqrt(cells)
    order = np.lexsort((a, b, a * a + a * b + b * b))[:cells]
    return ROOT_3 * (a + b * np.exp(1j * np.pi / 3))[order]


def _settings(p_max: Quantity | None, p_circuit: Quantity, mu: float, r_min: Quantity, terms: Any) -> dict[str, Any]:
    limits = {"p_max": p_max, "p_circuit": p_circuit, "mu": mu, "r_min": r_min}
    return {name: in_si(name, value) for name, value in limits.items()} | terms_in_si(terms)


def _pairs(gain: Floats, xi_ratio: Quantity, **settings: Any) -> Problem:
    """From (K, K, N) gains with the direct links on the diagonal, which is cleared."""
    diagonal = np.diag_indices(len(gain))
    alpha = gain[diagonal]
    gain[diagonal] = 0.0
    return Problem(alpha=alpha, beta=gain, xi=quantity("xi_ratio", xi_ratio, positive=False) * alpha, **settings)
