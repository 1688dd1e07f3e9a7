"""What a paper takes from `Results`: measures as they were measured, a table, and figures."""

import shutil
import subprocess

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

from geebench import Allocation, InputError, Problem, Solver, benchmark
from geebench.benchmark import statistics
from geebench.benchmark.report import plots

pytestmark = pytest.mark.filterwarnings("ignore:runs that")
LABEL = "[1] R&D_50% \u03b1"
STEPS = 60


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """At 1 mW the four users have the rates 0.5, 1, 2 and 3, so the first misses the minimum rate of 0.9."""

    def links(seed, p_max=1e-3, r_min=0.9):
        alpha = 1e3 * (2 ** np.array([[0.5], [1], [2], [3]]) - 1)
        beta = np.zeros((4, 4, 1))
        return Problem(alpha=alpha, beta=beta, noise=1 + seed[1] * 1e-9, p_max=p_max, r_min=r_min, objective="sum-rate")

    class Ramp(Solver):
        """It fails on the last drop."""

        def allocate(self, problem):
            if problem.noise[0, 0] > 1 + 4.5e-9:
                raise RuntimeError("the last drop")
            return Allocation(problem.p_max[:, None] / 2, "iteration_limit", STEPS, np.arange(1.0, STEPS + 1))

    study = {
        "scenario": {"name": links},
        "solvers": [{"name": Ramp, "label": LABEL}, "full-power", "global"],
        "sweep": {"p_max": ["-40 dBm", "0 dBm", "1 dBm", "30 dBm"]},
        "drops": 6,
        "repeats": 1,
        "keep_powers": True,
    }
    yield benchmark.run(study, tmp_path_factory.mktemp("out"))
    pyplot.close("all")


def mean_of(results, column, solver="full-power", p_max="0 dBm"):
    return results.where(solver=solver, p_max=p_max).summary(column)["mean"].item()


@pytest.mark.parametrize(("column", "mean"), [("value", 0), ("sum_rate", 0), ("outage", 0.25), ("power", 4e-3)])
def test_a_missed_rate_zeroes_only_the_values(results, column, mean):
    assert mean_of(results, column) == pytest.approx(mean)


def test_a_users_measure_is_averaged_as_it_is(results):
    short = results.measure("short", lambda problem, solution: 1 - solution.satisfied.mean())
    assert mean_of(short, "short") == 0.25


def test_the_runs_with_no_powers_are_counted_beside_a_measure_that_may_take_one_of_our_names(results):
    own = results.where(solver=LABEL, p_max="0 dBm").measure("power", lambda problem, solution: solution.power.max())
    with pytest.warns(UserWarning, match="no powers"):
        (row,) = own.summary("power").to_dict("records")
    assert row["mean"] == pytest.approx(5e-4)
    assert row["drops"] == 5
    assert row["no_powers"] == 1


def test_an_infinite_measure_is_not_left_out_of_its_mean(results):
    delay = results.measure("delay", lambda problem, solution: np.inf if problem.noise[0, 0] == 1 else 1.0)
    assert mean_of(delay, "delay") == np.inf


def test_a_warning_counts_the_runs_on_which_a_measure_is_no_number(results):
    delay = results.measure("delay", lambda problem, solution: np.nan if problem.noise[0, 0] == 1 else 1.0)
    with pytest.warns(UserWarning, match="no delay are left out: 1 of full-power"):
        assert mean_of(delay, "delay") == 1


def test_an_interval_holds_only_values_that_the_column_can_take(results):
    rare = results.measure("power", lambda problem, solution: problem.noise[0, 0] == 1)
    assert rare.where(solver="full-power", p_max="0 dBm").summary("power")["low"].item() == 0


def test_a_setting_that_no_run_has_is_answered_in_the_unit_of_the_sweep(results):
    with pytest.raises(InputError, match="the runs have -40 dBm, 0 dBm, 1 dBm, 30 dBm"):
        results.where(p_max="5 dBm")


def test_powers_that_span_decades_get_a_logarithmic_axis(results):
    assert results.plot("power", "p_max").get_yscale() == "log"
    assert results.where(p_max=["0 dBm", "1 dBm"], solver="full-power").plot("power", "p_max").get_yscale() == "linear"


def test_the_distribution_of_rates_is_that_of_the_rates(results):
    rates = results.where(solver="full-power", p_max="0 dBm").measure("rate", lambda problem, solution: solution.rates)
    assert set(rates.plot("rate", "cdf").lines[0].get_xdata().round(6)) == {0.5, 1, 2, 3}


def test_a_measure_sees_the_whole_history(results):
    total = results.measure("total", lambda problem, solution: solution.history.sum())
    assert mean_of(total, "total", LABEL) == STEPS * (STEPS + 1) / 2


def test_as_measured_keeps_the_value_of_a_run_that_misses_a_rate(results):
    assert mean_of(results.as_measured(), "value") == pytest.approx(6.5)
    assert mean_of(results.where(solver="full-power").as_measured(), "efficiency") == pytest.approx(1, rel=0.01)
    assert mean_of(results, "value") == 0


def test_the_gap_is_to_the_proved_bound(results):
    runs = results.where(p_max="30 dBm", drop=0).runs.set_index("solver")
    assert runs.at[LABEL, "gap"] == pytest.approx(1 - runs.at[LABEL, "value"] / runs.at["global", "upper_bound"])
    with pytest.raises(InputError, match="proved bound"):
        results.where(p_max="-40 dBm").summary("gap")


def test_a_table_has_units_escaped_labels_and_small_numbers(results):
    lines = results.where(p_max=["-40 dBm", "0 dBm"]).table("power", by="p_max").splitlines()
    assert lines[2] == r" & \multicolumn{2}{c}{power (W)} \\"
    assert lines[3] == r"$P_{\mathrm{max}}$ (dBm) & $-40$ & $0$ \\"
    assert lines[5] == r"{[}1] R\&D\_50\% $\alpha$ & $2.000 \times 10^{-7}$ & $0.002000$ \\"


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX")
def test_a_table_compiles(results, tmp_path):
    table = results.table("value", by="p_max")
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    assert (tmp_path / "paper.pdf").exists()


def test_the_convergence_figure_is_the_mean_history_in_which_a_failed_run_is_0(results):
    with pytest.warns(UserWarning, match="no curve for full-power"):
        ax = results.where(p_max="30 dBm", solver=[LABEL, "full-power"]).plot("value", "iteration")
    steps, values = ax.lines[0].get_data()
    assert steps[-1] == STEPS
    np.testing.assert_allclose(values, steps * 5 / 6)


@pytest.fixture(scope="module")
def drawn(results):
    ax = results.plot("outage", "p_max")
    ax.figure.canvas.draw()
    return ax


def test_a_figure_keeps_the_unit_of_the_sweep(drawn):
    assert drawn.get_xlabel() == "P_max (dBm)"
    assert drawn.lines[0].get_xdata().tolist() == [-40, 0, 1, 30]


def test_ticks_do_not_run_together(drawn):
    assert [label.get_text() for label in drawn.get_xticklabels()] == ["-40", "0", "30"]


def test_the_users_solver_is_drawn_on_top(drawn):
    users, *ours = drawn.lines
    assert users.get_zorder() > max(line.get_zorder() for line in ours)


def test_the_legend_is_in_the_figure_and_off_the_curves(drawn):
    legend = drawn.get_legend().get_window_extent()
    assert legend.y1 <= drawn.xaxis.get_tightbbox().y0
    assert drawn.figure.bbox.contains(legend.x0, legend.y0)


def test_a_figure_says_which_runs_ended_at_their_iteration_limit(drawn):
    assert "iteration limit ended 20 of 24 runs" in drawn.get_legend().get_title().get_text()


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
def test_the_band_of_a_distribution_covers_95_percent(share):
    drops = plots.DISTRIBUTION_BAND_DROPS
    hits = np.arange(drops + 1)
    low, high = statistics.share_interval(hits / drops, drops)
    assert stats.binom.pmf(hits, drops, share) @ ((low <= share) & (share <= high)) >= 0.95


def test_a_few_drops_get_no_band(results):
    assert not results.where(p_max="30 dBm").plot("value", "cdf").collections


@pytest.fixture(scope="module")
def two_parts():
    """Each part sweeps an axis of its own, and the second fixes the axis of the first."""
    parts = [
        {"name": "budget", "scenario": {"name": "gaussian", "users": 4}, "sweep": {"p_max": [1.0, 2.0]}},
        {"name": "side", "scenario": {"name": "uplink", "users": 8, "p_max": 2.0}, "sweep": {"side": [100, 200]}},
    ]
    return benchmark.run({"drops": 1, "repeats": 1, "solvers": ["full-power"], "parts": parts})


def test_no_mean_runs_over_an_axis_because_another_part_lacks_it(two_parts):
    assert two_parts.summary("power")["mean"].tolist() == pytest.approx([4, 8, 16, 16])
    assert len(two_parts.plot("power", "cdf").lines) == 4
    assert r"side (m) & -- & -- & $100$ & $200$ \\" in two_parts.table("power")


def test_no_mean_runs_over_several_parts(two_parts):
    assert two_parts.summary("power", by="p_max")["mean"].tolist() == pytest.approx([4, 8, 16])


def test_the_parts_may_be_the_axis_of_a_figure(two_parts):
    assert two_parts.where(p_max=2).plot("power", "part").get_xlabel() == "part"


def test_a_trade_off_has_a_curve_along_each_parts_own_axis(two_parts):
    assert [len(line.get_xdata()) for line in two_parts.plot("gee", "power").lines] == [2, 2]


def test_parts_with_no_solver_in_common_get_a_report(tmp_path):
    parts = [{"name": name, "solvers": [name]} for name in ("pricing", "full-power")]
    benchmark.run({"drops": 1, "parts": parts}, tmp_path)
    assert (tmp_path / "figures" / "overview.png").exists()
