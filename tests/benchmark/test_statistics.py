import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geebench.benchmark import statistics
from geebench.benchmark.analysis.scaling import fit
from geebench.benchmark.statistics import Estimate, Verdict, within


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


def timings(sizes, seconds):
    users = np.repeat(sizes, 6)
    runtime = seconds(users.astype(float)) * np.random.default_rng(0).lognormal(0, 0.01, len(users))
    return pd.DataFrame(
        {"users": users, "drop": np.arange(len(users)) % 6, "runtime": runtime, "iterations": 5, "status": "converged"}
    ).assign(built_in="alg3")


LAWS = {"linear": lambda n: n, "N log N": lambda n: n * np.log(n), "quadratic": lambda n: n**2, "cubic": lambda n: n**3}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("sizes", [[16, 32, 64, 128, 256], [16, 64, 256]])
@pytest.mark.parametrize("overhead", [0, 0.02, 0.2, 1, 30])  # over the varying time at the largest size
def test_only_a_linear_time_that_has_grown_is_called_linear(law, sizes, overhead):
    growth = fit(timings(sizes, lambda n: overhead + LAWS[law](n) / LAWS[law](256)), "users")
    if overhead >= 1:
        assert growth.verdict.startswith("inconclusive: the time grew only")
    elif law == "linear":
        assert growth.linear == (Verdict.HOLDS if growth.growth >= 4 else Verdict.INCONCLUSIVE)
    elif (law, overhead) != ("N log N", 0.2):  # the rule's stated limit: a logarithm can hide behind such overhead
        assert growth.linear == Verdict.FAILS or (overhead > 0 and growth.linear == Verdict.INCONCLUSIVE)


@pytest.mark.parametrize(("power", "verdict"), [(1.1, Verdict.HOLDS), (2, Verdict.FAILS)])
def test_a_size_that_hit_the_time_limit_is_not_fitted(power, verdict):
    runs = timings([16, 64, 256, 1024], lambda n: n**power)
    runs.loc[18:, "runtime"], runs.loc[19, "status"] = 1.0, "time_limit"
    growth = fit(runs, "users")
    assert (growth.sizes, growth.time.value, growth.linear) == ([16, 64, 256], pytest.approx(power, abs=0.01), verdict)


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"iterations": 1}, "stop at their first sweep"), ({"cycled": 1.0}, "cycle")],
)
def test_runs_that_are_no_solves_get_no_verdict(change, reason):
    growth = fit(timings([16, 64, 256], lambda n: n).assign(**change), "users")
    assert growth.in_words == f"no verdict: 100% of the runs {reason}"


def test_sizes_that_span_too_little_give_no_exponent():
    assert np.isnan(fit(timings([4, 16, 32, 64], lambda n: n), "users").time.value)


def test_a_time_that_grows_more_slowly_than_the_size_is_never_called_steeper():
    assert fit(timings([16, 64, 256], lambda n: 1 + (n / 110) ** 2), "users").linear == Verdict.INCONCLUSIVE


@pytest.mark.parametrize("power", [1, 2])
def test_slow_small_sizes_are_not_taken_for_overhead(power):
    runs = timings([16, 64, 256, 1024, 8192], lambda n: np.where(n < 256, 3.0, (n / 256) ** power))
    assert fit(runs, "users").last_slope.value == pytest.approx(power, abs=0.03)
