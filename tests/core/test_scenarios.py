"""The field's scenarios, against figures from elsewhere."""

import numpy as np
import pytest
from oracles import bare_wmmse, rates_of, value_of

from geebench import scenarios
from geebench.scenarios import field
from geebench.scenarios.field import maximum_ratio


@pytest.mark.parametrize(("users", "mean"), [(10, 2.80), (20, 3.64), (30, 4.16)])
def test_wmmse_has_its_known_mean_on_the_gaussian_channel(users, mean):
    drops = [scenarios.gaussian(users=users, seed=seed) for seed in range(500)]
    assert np.mean([value_of(problem, bare_wmmse(problem)()) for problem in drops]) == pytest.approx(mean, abs=0.08)


@pytest.mark.parametrize(("metres", "loss"), [(20, 66.07), (144, 89.23)])
def test_a_d2d_link_has_the_budget_worked_by_hand(metres, loss):
    # The wavelength is 0.1249 m, so the breakpoint is at 72.05 m with a loss of 71.18 + 6 dB.
    problem = scenarios.d2d(users=1, min_distance=metres, max_distance=metres)
    snr = 10 * np.log10(problem.alpha * problem.p_max / problem.noise).item()
    assert snr == pytest.approx(40 + 2.5 - loss - 6 - (-169 + 66.99), abs=0.05)


def test_cell_free_matches_a_simulation_of_its_receiver():
    rng, M, antennas, snr, pilot = np.random.default_rng(0), 3, 2, 4.0, np.array([0, 1, 0])
    gain, power = rng.exponential(size=(M, 3)), np.array([1.0, 2.0, 0.5])

    def normal(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    channel, same = np.sqrt(gain) * normal(100_000, antennas, M, 3), pilot[:, None] == pilot
    heard = np.sqrt(snr) * channel @ same + normal(100_000, antennas, M, 2)[..., pilot]
    estimate = heard * (channel * heard.conj()).mean(axis=(0, 1)).real / (abs(heard) ** 2).mean(axis=(0, 1))
    combined = np.einsum("samk,saml->skl", estimate.conj(), channel)
    wanted = power * abs(combined.mean(axis=0).diagonal()) ** 2
    total = (abs(combined) ** 2).mean(axis=0) @ power + (abs(estimate) ** 2).sum(axis=(1, 2)).mean(axis=0)
    alpha, unwanted = maximum_ratio(gain, pilot, antennas, snr)
    np.testing.assert_allclose(alpha * power / (1 + unwanted @ power), wanted / (total - wanted), rtol=0.03)


def test_a_downlink_has_the_budget_worked_by_hand():
    # Every user is held at 500 m, where the loss is 128.1 - 11.32 dB.
    problem = scenarios.downlink(users=2000, cells=1, min_distance=500, shadowing="0 dB")
    snr = 10 * np.log10(problem.alpha.mean() * problem.p_group[0] / problem.noise[0, 0])
    assert snr == pytest.approx(38 - 116.78 + 114, abs=0.15)


def test_a_downlinks_users_hear_every_transmitter():
    problem = scenarios.downlink(users=5, cells=3, subcarriers=2)
    power = np.random.default_rng(0).random((5, 2))
    total = np.einsum("kln,ln->kn", problem.gain[:, problem.serving], power) + problem.noise
    signal = problem.gain[np.arange(5), problem.serving] * power
    np.testing.assert_allclose(rates_of(problem, power), np.log2(total / (total - signal)).sum(axis=1))


def test_the_sources_own_values_are_settings():
    corner = scenarios.downlink(radius=400 / np.cos(np.pi / 6))
    np.testing.assert_allclose(scenarios.downlink(inradius="400 m").gain, corner.gain)
    free, confined = (scenarios.d2d(users=400, side=100, confined=flag) for flag in (False, True))
    at_one_metre = field.short_range_gain(np.ones(1), 2.4e9)[0]
    assert confined.beta.max() <= at_one_metre < free.beta.max()
    assert 0 < np.mean(confined.alpha == free.alpha) < 1
