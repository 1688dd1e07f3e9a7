import numpy as np
import pytest
from scipy import stats

from geebench.benchmark import statistics
from geebench.benchmark.statistics import Estimate, within


def test_intervals_agree_with_scipy():
    rng = np.random.default_rng(0)
    sizes = np.repeat([8, 16, 32, 64], 3)
    times = sizes**1.5 * rng.lognormal(0, 0.2, 12)
    assert statistics.mean(times)[1:] == pytest.approx(stats.ttest_1samp(times, 0).confidence_interval())
    slope = stats.linregress(np.log(sizes), np.log(times)).slope
    assert statistics.exponent(sizes, times, np.tile(range(3), 4)).value == pytest.approx(slope)
    assert statistics.geometric_mean(times, 10).value == pytest.approx(stats.gmean(times + 10) - 10)


def test_the_interval_of_a_ratio_covers_the_truth_95_times_in_100():
    rng, hits = np.random.default_rng(0), 0
    for bottom in rng.uniform(1, 3, (1000, 40)):
        _, low, high = statistics.ratio_of_means(3 * bottom + rng.standard_normal(40), bottom)
        hits += low <= 3 <= high
    assert 930 <= hits <= 970


@pytest.mark.parametrize(
    ("ends", "verdict"),
    [
        ((0.9, 1.1), "holds"),
        ((1.2, 1.4), "does not hold"),
        ((1.0, 1.3), "inconclusive"),
        ((np.nan,) * 2, "inconclusive"),
    ],
)
def test_a_verdict_needs_the_whole_interval(ends, verdict):
    assert within(Estimate(np.mean(ends), *ends), most=1.15) == verdict


def test_intervals_cover_the_truth_when_settings_share_their_drops():
    rng, hits = np.random.default_rng(0), np.zeros(2)
    sizes, drops = np.repeat([16, 32, 64, 128, 256, 512], 10), np.tile(range(10), 6)
    for _ in range(600):
        own, noise = rng.standard_normal(10)[drops], 0.1 * rng.standard_normal(60)
        estimates = (
            statistics.mean(1 + own + noise, drops),
            statistics.exponent(sizes, sizes ** (1 + own / 10) * np.exp(noise), drops),
        )
        hits += [low <= 1 <= high for _, low, high in estimates]
    assert (abs(hits / 600 - 0.95) < 0.025).all()


def test_four_drops_give_no_interval_however_many_rows_they_have():
    values = np.random.default_rng(0).random(40)
    assert "[" not in f"{statistics.mean(values, np.arange(40) % 4):.2f}"
    assert "[" in f"{statistics.mean(values, np.arange(40) % 5):.2f}"


def test_an_exponent_has_an_interval_only_with_five_drops_at_every_size():
    sizes = np.repeat([10.0, 100.0, 1000.0], 5)
    drops = np.tile(range(5), 3)
    times = sizes * np.random.default_rng(0).lognormal(sigma=0.1, size=15)
    whole = statistics.exponent(sizes, times, drops)
    assert whole.low < whole.value < whole.high
    short = statistics.exponent(sizes[:-3], times[:-3], drops[:-3])
    assert short.value == pytest.approx(1, abs=0.1)
    assert np.isnan(short.low)
