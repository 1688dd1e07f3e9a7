import numpy as np
import pytest

from geebench import InputError, scenarios, solve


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


def test_tuning_beats_any_given_setting_and_says_what_it_chose():
    problem = scenarios.city(users=27)
    tuned = solve(problem, "open-loop")
    given = [solve(problem, "open-loop", p0=f"{p0} dBm", alpha=a).value for p0 in range(-120, 0, 8) for a in (0, 0.8)]
    assert 0.999 * max(given) <= tuned.value < solve(problem).value
    again = solve(problem, "open-loop", p0=f"{tuned.counts['p0_dbm']} dBm", alpha=tuned.counts["alpha"])
    assert (again.value, "scheduler" in tuned.message) == (pytest.approx(tuned.value), True)


def test_under_minimum_rates_every_user_gets_a_turn():
    assert solve(scenarios.city(users=12, r_min=0.05), "open-loop").satisfied.all()


@pytest.mark.parametrize("options", [{"alpha": 1.5}, {"p0": "loud"}, {"scheduler": "fair"}], ids=str)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(scenarios.uplink(), "open-loop", **options)


def test_a_downlink_is_refused():
    with pytest.raises(InputError, match="uplinks"):
        solve(scenarios.downlink(), "open-loop")
