"""Studies from Python."""

import numpy as np
import pandas as pd
import pytest

from geebench import InputError, Problem, Solver, benchmark


def one_link(seed, gain=3.0, p_max=1.0):
    """The rate at full power is log2(1 + gain * p_max), on every drop."""
    return Problem(alpha=[[gain]], beta=[[[0.0]]], noise=1.0, p_max=p_max, p_circuit=1.0, objective="sum-rate")


def solver_with(share):
    class Fixed(Solver):
        name = "fixed"

        def allocate(self, problem):
            return share * problem.p_max[:, None]

    return Fixed


def study(scenario=one_link, **keys):
    return {"scenario": {"name": scenario}, "solvers": ["full-power", solver_with(0.5)], "drops": 5} | keys


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    sweep = {"gain": [3.0, 7.0], "p_max": [1.0, 2.0]}
    return benchmark.run(study(sweep=sweep, keep_powers=True), out=tmp_path_factory.mktemp("out"))


def test_a_summary_of_a_users_scenario_has_the_closed_form(results):
    summary = results.where(p_max="0 dBW").summary("value", by="gain")
    assert list(summary) == ["solver", "gain", "mean", "low", "high", "drops"]
    assert summary["mean"].tolist() == pytest.approx(np.log2([4, 8, 2.5, 4.5]))


def test_loaded_runs_are_the_rows_of_the_csv(results):
    folder = results._folder
    pd.testing.assert_frame_equal(
        benchmark.load(folder).runs.drop(columns="message"),
        pd.read_csv(folder / "results.csv").drop(columns="message"),
        check_dtype=False,
    )


def test_a_new_measure_needs_no_new_run(results):
    sent = results.measure("sent", lambda problem, solution: solution.power.sum(axis=1))
    assert sent.summary("sent", by="p_max")["mean"].tolist() == [1, 2, 0.5, 1]
    assert [line.get_xdata()[0] for line in sent.where(p_max=2, gain=3).plot("sent", "cdf").lines] == [2, 1]


def test_a_figure_is_one_column_wide_with_units_and_no_type_3_fonts(results, tmp_path):
    ax = results.plot("value", "p_max")
    ax.figure.savefig(tmp_path / "figure.pdf")
    assert ax.figure.get_figwidth() <= 3.6
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("P_max (dBW)", "sum rate (bit/s)")
    assert len({line.get_marker() for line in ax.lines}) == 4  # two solvers at two gains
    assert b"Type3" not in (tmp_path / "figure.pdf").read_bytes()


def test_a_trade_off_runs_along_the_sweep(results):
    line = results.where(gain=3, solver="full-power").plot("gee", "sum_rate").lines[0]
    assert line.get_xdata().tolist() == pytest.approx(np.log2([4, 7]))


def test_an_edited_class_is_run_again(tmp_path):
    for share in (0.5, 1.0):
        runs = benchmark.run(study(solvers=[solver_with(share)]), out=tmp_path).runs
        assert runs["value"].tolist() == pytest.approx([np.log2(1 + 3 * share)] * 5)


def test_the_solver_sees_the_estimate_and_a_rate_missed_on_the_truth_counts_as_0():
    def with_error(seed):
        return one_link(seed).replace(r_min=1.5), one_link(seed, gain=1.0).replace(r_min=1.5)

    results = benchmark.run(study(with_error, solvers=["search"]))
    assert results.runs["value"].tolist() == pytest.approx([1.0] * 5, rel=1e-3)
    with pytest.warns(UserWarning, match="count as 0: 5 of search"):
        assert results.summary("value")["mean"].tolist() == [0]


def raises(seed):
    raise KeyError("height")


def returns_gains(seed):
    return np.ones((2, 2))


def ignores_the_seed(seed):
    return one_link(seed, gain=np.random.default_rng().random())


@pytest.mark.parametrize("scenario", [raises, returns_gains, ignores_the_seed])
def test_a_faulty_scenario_is_named(scenario):
    with pytest.raises(InputError, match=scenario.__name__):
        benchmark.run(study(scenario))


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda results: results.where(gain=4), "the runs have 3, 7"),
        (lambda results: results.summary("gees"), "gee"),
        (lambda results: results.measure("gee", min), "already use"),
        (lambda results: results.measure("x", lambda problem, solution: "a"), "one number"),
        (lambda results: results.exponent("fixed", "users"), "does not sweep"),
        (lambda _: benchmark.run(study()).measure("x", min), "keep_powers"),
    ],
)
def test_a_mistake_is_named(results, ask, cause):
    with pytest.raises(InputError, match=cause):
        ask(results)
