"""Where an exponent is fitted, and the verdict on it, for times that follow a known law."""

import numpy as np
import pandas as pd
import pytest

from geebench.benchmark.analysis.scaling import fit
from geebench.benchmark.report.growth import Growth
from geebench.benchmark.statistics import Verdict

SIZES = [4, 16, 64, 256, 1024, 4096, 16384]


def timings(sizes, seconds):
    users = np.repeat(sizes, 6)
    runtime = seconds(users.astype(float)) * np.random.default_rng(0).lognormal(0, 0.01, len(users))
    return pd.DataFrame(
        {"users": users, "drop": np.arange(len(users)) % 6, "runtime": runtime, "iterations": 5, "status": "converged"}
    ).assign(built_in="alg3")


def fitted(sizes, seconds):
    return fit(timings(sizes, seconds), "users")


@pytest.mark.parametrize(("power", "verdict"), [(1, Verdict.HOLDS), (1.3, Verdict.FAILS), (2, Verdict.FAILS)])
@pytest.mark.parametrize("break_even", [0, 3, 20, 90])  # the size at which the fixed cost is half of the time
def test_a_fixed_cost_hardly_changes_the_exponent(power, verdict, break_even):
    growth = fitted(SIZES, lambda n: break_even**power + n**power)
    assert growth.time.value == pytest.approx(power, rel=0.05)
    assert growth.linear == verdict


def test_the_fitted_sizes_take_ten_times_as_long_as_the_quickest():
    assert fitted(SIZES, lambda n: 50 + n).sizes == [1024, 4096, 16384]


@pytest.mark.parametrize(
    ("sizes", "fixed_cost"),
    [
        ([16, 64, 256], 0),
        ([16, 64, 256], 100),
        ([4, 16, 64, 256], 2000),
        ([2, 4], 0),
        ([4, 64, 128, 256], 0),
        ([48], 9),
    ],
)
def test_too_few_sizes_give_no_exponent_and_those_that_are_named_give_one(sizes, fixed_cost):
    growth = fitted(sizes, lambda n: fixed_cost + n)
    assert np.isnan(growth.time.value)
    assert growth.linear == Verdict.INCONCLUSIVE
    assert f"{growth.choice.wanted[-1]:.0f}, with a time limit" in growth.judgement.cure
    again = fitted(sizes + growth.choice.wanted, lambda n: fixed_cost + n)
    assert again.time.value == pytest.approx(1, abs=0.05)


def test_a_time_that_jumps_and_stays_flat_has_no_exponent():
    assert fitted(SIZES, lambda n: np.where(n < 100, 1.0, 30 + n / 1000)).sizes == []


def test_a_step_whose_work_is_capped_is_a_second_fixed_cost():
    growth = fitted([*SIZES, 65536], lambda n: n + 20 * np.minimum(n, 200))
    assert growth.sizes == [4096, 16384, 65536]


def test_sizes_before_a_change_to_a_cheaper_method_are_not_fitted():
    growth = fitted([*SIZES, 65536], lambda n: np.where(n < 500, n, n / 100))
    assert growth.sizes == [4096, 16384, 65536]
    assert growth.time.value == pytest.approx(1, abs=0.01)


def test_a_quadratic_time_is_not_linear_even_where_it_has_no_exponent():
    growth = fitted([16, 64, 256], lambda n: n**2)
    assert np.isnan(growth.time.value)
    assert growth.in_words == "not linear"
    assert "To get its exponent, add the size 1024," in str(Growth("mine", "users", "", growth))


def test_a_time_that_turns_quadratic_at_the_largest_size_is_not_called_linear():
    growth = fitted([*SIZES, 65536], lambda n: n + (n / 250) ** 2 * (n > 20000) * 2)
    assert growth.time.value < 1.15
    assert "the slope at the largest sizes" in growth.judgement.reason


@pytest.mark.parametrize(("power", "verdict"), [(1.1, Verdict.HOLDS), (2, Verdict.FAILS)])
def test_a_size_that_hit_the_time_limit_is_not_fitted(power, verdict):
    runs = timings([1, 16, 64, 256, 1024], lambda n: n**power)
    runs.loc[runs["users"] == 1024, "runtime"] = 1.0
    runs.loc[25, "status"] = "time_limit"
    growth = fit(runs, "users")
    assert growth.sizes == [16, 64, 256]
    assert growth.time.value == pytest.approx(power, abs=0.01)
    assert growth.linear == verdict


def test_a_solver_that_always_fails_has_no_exponent():
    growth = fit(timings(SIZES, lambda n: n).assign(status="failed"), "users")
    assert growth.sizes == []
    assert growth.linear == Verdict.INCONCLUSIVE


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"iterations": 1}, "stop at their first sweep"), ({"cycled": 1.0}, "cycle")],
)
@pytest.mark.parametrize("sizes", [SIZES, [16, 64, 256]])
def test_runs_that_are_no_solves_get_no_verdict(change, reason, sizes):
    growth = fit(timings(sizes, lambda n: n**2).assign(**change), "users")
    assert growth.in_words == f"no verdict: 100% of the runs {reason}"


@pytest.mark.parametrize("power", [1, 2])
def test_slow_small_sizes_are_not_taken_for_overhead(power):
    growth = fitted(
        [4, 16, 64, 256, 1024, 8192], lambda n: np.where(n < 256, 3.0 - 2.99 * (n < 16), (n / 256) ** power)
    )
    assert growth.last_slope.value == pytest.approx(power, abs=0.03)
