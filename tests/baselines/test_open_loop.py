import numpy as np
import pytest

from geebench import InputError, library, scenarios, solve
from geebench.baselines.open_loop.rule import PowerRule
from geebench.baselines.open_loop.schedulers import SCHEDULERS
from geebench.baselines.open_loop.tuning import tuned_p0


@pytest.mark.parametrize("scheduler", ["strongest", "round-robin"])
def test_given_parameters_give_the_standards_formula(scheduler):
    problem = scenarios.uplink(users=9, subcarriers=6, p_max=1e-4)
    power = solve(problem, "open-loop", p0="-80 dBm", alpha=0.6, scheduler=scheduler).power
    on = power > 0
    wanted = np.minimum(1e-4 / np.maximum(on.sum(axis=1), 1), 1e-11 * problem.alpha.mean(axis=1) ** -0.6)
    np.testing.assert_allclose(power, on * wanted[:, None], rtol=1e-8)
    for cell in np.unique(problem.serving):
        members = problem.serving == cell
        assert (on[members].sum(axis=0) == 1).all()
        if scheduler == "strongest":
            assert np.array_equal(on[members].argmax(axis=0), problem.alpha[members].argmax(axis=0))
        else:
            assert np.ptp(on[members].sum(axis=1)) <= 1


def test_tuning_beats_any_p0_that_all_cells_share():
    problem = scenarios.city(users=27)
    tuned = solve(problem, "open-loop")
    given = [solve(problem, "open-loop", p0=f"{p0} dBm", alpha=a).value for p0 in range(-120, 0, 8) for a in (0, 0.8)]
    assert max(given) < tuned.value < solve(problem).value


def test_the_tuned_powers_follow_the_formula_with_a_whole_p0_for_each_cell():
    problem = scenarios.city(users=27, p_max=100.0)
    tuned = solve(problem, "open-loop", scheduler="round-robin")
    p0_dbm = 30 + 10 * np.log10(tuned.power.max(axis=1) * problem.alpha.mean(axis=1) ** tuned.counts["alpha"])
    of_cells = np.zeros(problem.serving.max() + 1)
    of_cells[problem.serving] = np.round(p0_dbm)
    np.testing.assert_allclose(p0_dbm, of_cells[problem.serving], atol=1e-6)
    assert f"p0 = {of_cells.min():g} to {of_cells.max():g} dBm" in tuned.message
    p0 = [f"{level} dBm" for level in of_cells]
    again = solve(problem, "open-loop", p0=p0, alpha=tuned.counts["alpha"], scheduler="round-robin")
    assert again.value == pytest.approx(tuned.value)


@pytest.mark.parametrize(("channel", "share"), [("uma", 0.8), ("umi", 0.7)])
def test_it_comes_near_the_record_on_the_3gpp_uplinks(channel, share):
    name = f"{channel}-k210-n24-gee-uplink-a"
    assert solve(library.load(name), "open-loop").value >= share * library.record(name).value


@pytest.mark.parametrize(
    "problem", [scenarios.city(users=27), scenarios.city(users=12, r_min=1), scenarios.gaussian(p_max=100)], ids=repr
)
def test_every_tuned_p0_is_one_that_the_standard_allows(problem):
    for alpha in (0.0, 0.7, 1.0):
        rule = PowerRule(problem, SCHEDULERS["round-robin"](problem), alpha)
        assert set(tuned_p0(rule) + 30) <= set(range(-202, 25, 2))


def test_under_minimum_rates_every_user_gets_a_turn():
    assert solve(scenarios.city(users=12, r_min=0.05), "open-loop").satisfied.all()


@pytest.mark.parametrize(
    "options", [{"alpha": 1.5}, {"p0": "loud"}, {"p0": [1e-9, 1e-9]}, {"scheduler": "fair"}], ids=str
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(scenarios.uplink(), "open-loop", **options)


def test_a_downlink_is_refused():
    with pytest.raises(InputError, match="open-loop cannot take a downlink"):
        solve(scenarios.downlink(), "open-loop")
