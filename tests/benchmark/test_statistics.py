import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geebench.benchmark import statistics
from geebench.benchmark.report.scaling import fit
from geebench.benchmark.statistics import Estimate, Verdict, within


def test_intervals_agree_with_scipy():
    rng = np.random.default_rng(0)
    sizes = np.repeat([8, 16, 32, 64], 3)
    times = sizes**1.5 * rng.lognormal(0, 0.2, 12)
    assert statistics.mean(times)[1:] == pytest.approx(stats.ttest_1samp(times, 0).confidence_interval())
    line = stats.linregress(np.log(sizes), np.log(times))
    half = stats.t.ppf(0.975, 10) * line.stderr
    assert statistics.exponent(sizes, times) == pytest.approx((line.slope, line.slope - half, line.slope + half))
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


@pytest.mark.parametrize(("power", "verdict"), [(1, Verdict.HOLDS), (2, Verdict.FAILS)])
def test_a_size_that_hit_the_time_limit_is_not_fitted(power, verdict):
    users = np.repeat([16, 32, 64, 128], 2)
    runs = pd.DataFrame({"users": users, "runtime": users**power * 1.0, "iterations": 5, "status": "converged"})
    runs.loc[6:, "runtime"], runs.loc[7, "status"] = 1.0, "time_limit"
    growth = fit(runs, "users")
    assert (growth.sizes, growth.time.value, growth.linear) == ([16, 32, 64], pytest.approx(power), verdict)
