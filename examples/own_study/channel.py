"""A channel model of one's own: pairs of transmitters and receivers with Rician fading, on one subcarrier."""

import numpy as np

import geebench


def rician(
    seed: list[int], users: int = 16, k_factor: float = 5.0, p_max: float = 0.1, r_min: float = 0.0
) -> geebench.Problem:
    """One drop. Every keyword but `seed` is a setting that a study may fix or sweep.

    k_factor: the power of the line of sight, over that of the scattered paths.
    """
    rng = np.random.default_rng(seed)
    side = 40 * np.sqrt(users)  # metres; the area grows with the users, so that their density stays the same
    transmitters = side * (rng.random(users) + 1j * rng.random(users))
    receivers = transmitters + 10 * np.exp(2j * np.pi * rng.random(users))
    distance = np.maximum(abs(receivers[:, None] - transmitters), 5.0)

    scattered = (rng.normal(size=(users, users)) + 1j * rng.normal(size=(users, users))) / np.sqrt(2)
    fading = abs(np.sqrt(k_factor) + scattered) ** 2 / (k_factor + 1)
    gain = 1e-4 * distance**-3.5 * fading  # gain[k, l] is from transmitter l to receiver k
    return geebench.load({"gain": gain}, noise=1e-12, p_max=p_max, r_min=r_min, p_circuit=0.01, bandwidth=180e3)
