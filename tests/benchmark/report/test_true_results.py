"""No table or figure shows a wrong number. The expected values are worked out here, from the gains."""

import numpy as np
import pandas as pd
import pytest
from harness import run
from hypothesis import given
from hypothesis import strategies as st

from geebench.benchmark.analysis.averages import averages, speed_up
from geebench.benchmark.analysis.ranking import standings
from geebench.benchmark.analysis.table import scored, table_of
from geebench.benchmark.report import plots
from geebench.benchmark.report.build import write_report
from geebench.benchmark.report.complexity_details import ratio_in_words
from geebench.benchmark.report.profiles import profiles
from geebench.benchmark.report.styles import styles_of
from geebench.benchmark.report.summary import summary_table
from geebench.benchmark.rows import Run

OWN_GAINS = np.array([1.0, 3.0, 7.0])  # three drops of one user, whose rates at 1 W are 1, 2 and 3 bit/s/Hz
ON_THE_GAINS = '[scenario]\nfiles = ["gains.npz"]\nnoise = 1\np_max = 1\nobjective = "sum-rate"\n'
SOLVER = """
import numpy as np, geebench
{imports}
class Mine(geebench.Solver):
    name = "{name}"
    def allocate(self, problem):
        return {answer}
"""


@pytest.fixture
def folder(tmp_path):
    np.savez(tmp_path / "gains.npz", gain=OWN_GAINS.reshape(3, 1, 1, 1), axes="realisation receiver user subcarrier")
    return tmp_path


def table(values_by_solver, **places):
    """A value of None is a failure, and a negative one a missed rate."""
    tables = []
    for solver, values in values_by_solver.items():
        runs = [Run(drop, "failed", 1e-6) for drop in range(len(values))]
        for drop, value in enumerate(values):
            if value is not None:
                runs[drop] = Run(drop, "converged", 1.0, value=abs(value), satisfied=float(value >= 0))
        tables.append(table_of(runs, solver, **places))
    return scored(pd.concat(tables))


def test_two_solvers_each_get_the_helper_module_of_their_own_folder(folder):
    for name, share in (("old", 0.25), ("new", 1.0)):
        (folder / name).mkdir()
        (folder / name / "utils.py").write_text(f"SHARE = {share}")
        source = SOLVER.format(imports="from utils import SHARE", name=name, answer="np.full(problem.shape, SHARE)")
        (folder / name / "solver.py").write_text(source)
    results = run(folder, 'solvers = ["old/solver.py:Mine", "new/solver.py:Mine"]\n' + ON_THE_GAINS)[1]
    expected = [np.log2(1 + share * OWN_GAINS).mean() for share in (0.25, 1.0)]
    assert averages(results.runs, "value")["mean"].tolist() == pytest.approx(expected)


def test_a_solver_that_fails_on_two_drops_of_three_has_a_third_everywhere(folder):
    answer = "np.ones(problem.shape) if problem.alpha[0, 0] > 5 else 1 / 0"
    (folder / "fails.py").write_text(SOLVER.format(imports="", name="fails", answer=answer))
    results = run(folder, 'solvers = ["full-power", "fails.py:Mine"]\nreference = "full-power"\n' + ON_THE_GAINS)[1]
    row = summary_table(results, results.runs).rows[1]
    assert (row[:4], row[-1]) == (["fails", "3", "2", "0"], "0.3333")
    write_report(results, folder)
    page = (folder / "README.md").read_text()
    assert "fails reaches 0.3333" in page
    assert "mean time of full-power" in page


def test_a_run_that_reports_failure_counts_as_0_though_it_has_powers():
    runs = scored(table_of([Run(0, "failed", 1.0, value=5.0, satisfied=1.0)], "a"))
    assert runs.loc[0, ["failed", "valid", "earned"]].tolist() == [True, False, 0.0]


def test_a_solver_that_ignores_the_rates_is_not_drawn_above_one_that_meets_them(tmp_path):
    text = 'drops = 6\nrepeats = 1\nsolvers = ["pricing", "search"]\nsweep.r_min = [0.3, 0.6]\n'
    results = run(tmp_path, text + "scenario = {users = 6, subcarriers = 1}")[1]
    _, (ax,) = plots.panels(1)
    plots.against(ax, results.runs, "r_min", "gee", styles_of(results.solvers))
    ignoring, meeting = (line.get_ydata() for line in ax.lines)
    assert (ignoring < meeting).all()


def test_solvers_are_compared_on_the_drops_that_they_share():
    means = averages(table({"all": [9, 9, 1, 1], "few": [8, 8]}), "value")
    assert means[["mean", "drops"]].to_numpy().tolist() == [[9, 2], [8, 2]]


@given(st.data())
def test_a_solver_that_is_made_to_fail_or_miss_rates_never_rises(data):
    values = st.lists(st.floats(0.1, 10), min_size=6, max_size=6)
    before = {solver: data.draw(values) for solver in "abc"}
    spoilt = [data.draw(st.sampled_from([value, None, -2 * value])) for value in before["a"]]

    def standing(values):
        runs = table(values, record=10.0, time_limit=5.0)
        means = [averages(runs, column).at[0, "mean"] for column in ("value", "share", "efficiency", "success")]
        ranking = standings(runs)
        return np.array([*means, *ranking.loc["a", ["0.1", "share"]], -ranking.at["a", "penalised time"]])

    assert (standing(before | {"a": spoilt}) <= standing(before) + 1e-12).all()


def test_neither_a_fixed_number_of_steps_nor_an_infeasible_problem_lowers_success():
    ours = [Run(0, "converged", 1.0, value=1.0, satisfied=1.0), Run(1, "infeasible", 1.0, value=1.0, satisfied=0.5)]
    steps = [ours[0]._replace(status="iteration_limit"), ours[1]._replace(status="rates_unmet")]
    runs = scored(pd.concat([table_of(ours, "search", "search"), table_of(steps, "steps")]))
    assert averages(runs, "success")["mean"].tolist() == [1, 1]


def test_a_ratio_says_how_many_runs_it_rests_on():
    assert ratio_in_words(speed_up(table({"a": [1, 1, None], "b": [1, 1, 1]}), "a", "b")) == "1, on 2 of 3 runs"


def test_a_history_that_skips_iterations_has_no_curve_of_convergence():
    runs = table({"whole": [1], "skipping": [1]}).assign(history="[[1, 2], [0.5, 1]]", iterations=[2, 90])
    convergence = profiles("", runs, styles_of(["whole", "skipping"])).figure.axes[2]
    assert [line.get_label() for line in convergence.lines] == ["whole"]


def test_a_figure_over_two_swept_axes_says_that_it_averages(tmp_path):
    results = run(tmp_path, 'drops = 2\nsolvers = ["pricing"]\nsweep = {p_max = [0.01, 0.1], users = [2, 4]}')[1]
    write_report(results, tmp_path)
    assert "averaged over the swept values of users" in (tmp_path / "README.md").read_text()


def test_a_sweep_of_max_iterations_has_an_effect_on_search(tmp_path):
    runs = run(tmp_path, 'drops = 1\nsolvers = ["search"]\nsweep.max_iterations = [1, 100]')[1].runs
    assert runs["iterations"].iloc[0] < runs["iterations"].iloc[1]
