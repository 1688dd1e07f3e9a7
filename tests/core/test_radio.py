"""A radio's limits in the problem and in the scorer."""

import inspect
import pickle

import numpy as np
import pytest

from geebench import InputError, Problem, robust, scenarios, score
from geebench.problem import block_of, is_sparse, without_radio_limits
from geebench.settings import SETTINGS
from geebench.solvers.shared.ordering import in_local_order
from geebench.solvers.shared.rates import out_of_reach, rates_alone
from geebench.solvers.shared.scaling import unit_free

LIMITS = {"sinr_cap": 3.0, "p_levels": [1e-4, 1e-3], "exclusive": True}
NETWORKS = [scenarios.uplink, scenarios.city, scenarios.downlink]
pytestmark = pytest.mark.filterwarnings("ignore:.*look like shares")


def cell(**settings):
    """Two users of one cell on two subcarriers."""
    common = {"noise": 1, "p_max": 3, "objective": "sum-rate"}
    return Problem.from_receivers(gain=[[[8, 2]], [[1, 4]]], serving=[0, 0], **(common | settings))


@pytest.mark.parametrize("constructor", [Problem, Problem.from_receivers])
def test_a_constructor_shows_every_setting_of_the_table(constructor):
    assert inspect.signature(constructor).parameters.keys() >= SETTINGS.keys()


def test_a_misspelt_or_missing_setting_is_a_type_error_that_names_it():
    with pytest.raises(TypeError, match="did you mean 'sinr_cap'"):
        cell(sinrcap=1)
    with pytest.raises(TypeError, match="noise is missing"):
        Problem(alpha=[[1]], beta=[[[0]]], p_max=1, p_circuit=1)


@pytest.mark.parametrize("draw", NETWORKS)
def test_the_sinr_is_that_of_equation_1_whatever_the_cap(draw):
    problem = draw(sinr_cap=0.1, xi_ratio=0.01)
    power = np.random.default_rng(0).random(problem.shape) * 1e-3
    unwanted = problem.noise + problem.xi * power + np.einsum("kln,ln->kn", problem.beta, power)
    np.testing.assert_allclose(problem.sinr(power), problem.alpha * power / unwanted, rtol=1e-9)


@pytest.mark.parametrize(("objective", "value"), [("sum-rate", 3), ("max-min", 1), ("gee", 3 / 4)])
def test_each_user_is_scored_under_its_own_cap(objective, value):
    problem = cell(sinr_cap=[3, 1], objective=objective, p_circuit=1)
    solutions = score([problem] * 3, np.tile(np.eye(2), (3, 1, 1)))
    assert solutions[2].rates == pytest.approx([2, 1])
    assert solutions[2].value == pytest.approx(value)


@pytest.mark.parametrize(
    ("settings", "power", "cause"),
    [
        ({"p_levels": [1, 2]}, [[1, 0], [0, 1.5]], "user 1 has 1.5 W on subcarrier 1"),
        ({"p_levels": [1, 2]}, [[1e-3, 0], [0, 1]], "user 0 has 0.001 W"),
        ({"p_levels": [1, 2]}, [[2, 2], [0, 0]], "over the budget"),
        ({"p_levels": [1.5000006]}, [[1.5, 1.5], [0, 0]], "over the budget"),
        ({"exclusive": True}, [[1, 1], [0, 1e-9]], "user 0 and user 1 of cell 0 share subcarrier 1"),
    ],
)
def test_an_answer_that_breaks_a_limit_fails_with_the_cause(settings, power, cause):
    for solution in score([cell(**settings)] * 3, np.array([power] * 3, dtype=float)):
        assert solution.status == "failed"
        assert cause in solution.message


def test_powers_in_single_precision_are_put_exactly_on_their_levels():
    power = [[0.1, 0], [0, 0.7]]
    assert score(cell(p_levels=[0.7, 0, 0.1]), np.float32(power)).power.tolist() == power


@pytest.mark.parametrize("draw", NETWORKS)
def test_a_level_in_a_solvers_own_units_is_the_callers_level(draw):
    problem = draw(p_max=0.007, p_levels=[0.007 / 4])
    free, watts = unit_free(problem)
    assert (score(problem, np.full(problem.shape, free.p_levels[0] * watts)).power == 0.007 / 4).all()


@pytest.mark.parametrize(
    "settings",
    [
        *({"sinr_cap": cap} for cap in (0, -1, np.nan, [1, 2, 3], "high")),
        *({"p_levels": levels} for levels in ([], [0], [-1, 1], [[1, 2]], [4, 5], [np.inf])),
        {"p_levels": [2], "p_cap": 1},
        *({"exclusive": flag} for flag in ("no", 2, [True, False], None)),
    ],
    ids=str,
)
def test_a_setting_that_makes_no_sense_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        cell(**settings)


@pytest.mark.parametrize(
    "make",
    [
        lambda: scenarios.gaussian(exclusive=True),
        lambda: cell(exclusive=True).with_sic(),
        lambda: robust.worst_case(scenarios.uplink(exclusive=True), beta_error=0.1),
        lambda: scenarios.downlink(exclusive=True).replace(group=0),
    ],
)
def test_exclusive_is_refused_where_there_would_be_no_cells(make):
    with pytest.raises(InputError, match="exclusive"):
        make()


@pytest.mark.parametrize("draw", NETWORKS)
def test_without_its_limits_a_problem_is_the_one_that_never_had_them(draw):
    problem = draw(p_cap=0.005, **LIMITS)
    assert is_sparse(problem) == (draw is scenarios.city)
    assert block_of(without_radio_limits(problem)).tobytes() == block_of(draw(p_cap=0.005)).tobytes()


@pytest.mark.parametrize(
    "copy", [lambda p: pickle.loads(pickle.dumps(p)), lambda p: p.replace(r_min=1), lambda p: p.nearest(2)]
)
def test_a_copy_keeps_the_limits(copy):
    problem = copy(scenarios.downlink(**LIMITS))
    assert (problem.sinr_cap == 3).all()
    assert problem.p_levels.tolist() == LIMITS["p_levels"]
    assert problem.exclusive


def test_a_cap_follows_its_user_into_the_local_order():
    local, users = in_local_order(scenarios.city(sinr_cap=np.arange(48) + 1))
    assert (local.sinr_cap == users + 1).all()


@pytest.mark.parametrize(
    ("settings", "rate"),
    [
        ({"sinr_cap": 3}, 4),
        ({"sinr_cap": 3, "xi": 1}, np.log2(4 * (1 + 4.8 / 3.4))),
        ({"p_levels": [1, 5]}, np.log2(27)),
    ],
)
def test_a_users_highest_rate_counts_the_cap_and_the_highest_level_that_fits(settings, rate):
    assert rates_alone(cell(**settings))[0] == pytest.approx(rate)
    assert out_of_reach(cell(r_min=[rate * 1.001, 0], **settings)).tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "watts"),
    [("0:10:20 dBm", [1e-3, 1e-2, 0.1]), ("0.1:0.1:0.3", [0.1, 0.2, 0.3]), ("3:-2:0 mW", [1e-3, 3e-3])],
)
def test_levels_may_be_a_range(text, watts):
    assert scenarios.gaussian(p_levels=text).p_levels == pytest.approx(watts)


@pytest.mark.parametrize("text", ["0:10 dBm", "0:0:10 dBm", "10:1:0 dBm", "0:1e-9:1", "0:1:10 dB"])
def test_a_range_that_makes_no_sense_is_refused(text):
    with pytest.raises(InputError, match="p_levels"):
        scenarios.gaussian(p_levels=text)
