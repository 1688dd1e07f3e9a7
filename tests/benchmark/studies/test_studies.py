import numpy as np
import pytest
from harness import UNRULY, run, study_file

from geebench import InputError, save, scenarios, solve
from geebench.benchmark.studies.study_file import built_in_studies, read_study


def labels(study):
    return [entry.label for entry in study.parts[0].entries]


@pytest.mark.parametrize("name", [name for name in built_in_studies() if name != "standard"])
def test_a_built_in_study_has_a_smaller_quick_form(name):
    full, quick = read_study(name), read_study(name, quick=True)
    for small, large in zip(quick.parts, full.parts, strict=True):
        assert small.drops * len(list(small.points())) < large.drops * len(list(large.points()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_takes_units_and_options(tmp_path, encoding):
    text = 'time_limit = "2 min"\r\nsolvers = ["alg3", {name = "search", effort = 2}]\r\n'
    text += 'sweep.p_max = ["-30 dBW", "10 mW"]'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    study = read_study(str(tmp_path / "s.toml"))
    assert (study.parts[0].time_limit, labels(study)) == (120, ["alg3", "search(effort=2)"])
    assert study.parts[0].sweep["p_max"] == pytest.approx([0.001, 0.01])


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ('solvers = ["prcing"]', "did you mean 'pricing'"),
        ('solvers = ["alg3"]\ndrop = 3', "did you mean 'drops'"),
        ('solvers = ["alg3"]\nscenario.pmax = 1', "did you mean 'p_max'"),
        ('solvers = ["alg3"]\nsweep.user = [1]', "did you mean 'users'"),
        ('solvers = [{name = "sfp", back_end = "ECOS"}]', "did you mean 'backend'"),
        ('solvers = ["alg3"]\nsweep.users = [4, 0]', "users is 0"),
        ('solvers = ["alg4"]\nsweep.rho = [1, -1]', "rho is -1"),
        ('solvers = ["alg3"]\nsweep.p_max = ["10 mW", "-20 dBW"]', "different"),
        ('solvers = ["alg3"]\nscenario.p_max = "3 dB"', "p_max is '3 dB'"),
        ('[scenario]\nsolvers = ["alg3"]', "belongs above the first table"),
        ('solvers = ["alg3", "alg3"]', "its own name or label"),
        ('solvers = ["alg3"]\nformat_version = 7', "format_version is 7"),
        ("solvers = [alg3]", "not valid TOML"),
        ("", "no solvers"),
    ],
)
def test_a_mistake_in_a_study_is_named_before_any_work(tmp_path, text, hint):
    with pytest.raises(InputError, match=hint):
        read_study(study_file(tmp_path, text))


def test_solver_flags_narrow_a_study_to_its_own_and_add_others():
    assert labels(read_study("optimality", solvers=["alg3", "global"])) == ["alg3", "global"]
    assert labels(read_study("optimality", solvers=["alg3", UNRULY])) == ["alg3", "unruly"]
    assert labels(read_study("optimality", solvers=[UNRULY])) == [*labels(read_study("optimality")), "unruly"]


def test_a_row_is_what_solve_gives_on_the_seeded_problem(tmp_path):
    text = 'seed = 5\ndrops = 2\nsolvers = ["alg4"]\nscenario.r_min = 0.1\nsweep = {users = [3], rho = [0.5, 2]}'
    runs = run(tmp_path, text)[1].runs
    assert len(runs) == 4
    for row in runs.itertuples():
        assert row.gee == solve(scenarios.uplink(users=3, r_min=0.1, seed=[5, row.drop]), "alg4", rho=row.rho).gee


def test_a_study_takes_its_problems_from_files_and_notices_when_they_change(tmp_path):
    problems = [scenarios.uplink(users=3, seed=seed) for seed in range(3)]
    save(tmp_path / "a.mat", problems[:2])
    save(tmp_path / "b.mat", problems[2])
    text = 'solvers = ["pricing"]\nscenario.files = "*.mat"\nsweep.p_max = ["-50 dBW"]'
    expected = [solve(problem.replace(p_max=1e-5), "pricing").gee for problem in problems]
    np.testing.assert_allclose(run(tmp_path, text)[1].runs["gee"], expected)
    save(tmp_path / "b.mat", problems[0])
    with pytest.raises(InputError, match="data changed"):
        run(tmp_path, text)


def test_a_refusal_is_a_note_and_the_objective_can_be_swept(tmp_path):
    text = 'drops = 2\nsolvers = ["pricing", "alg3"]\nscenario = "downlink"\nsweep.objective = ["gee", "sum-rate"]'
    results = run(tmp_path, text)[1]
    assert (set(results.runs["solver"]), results.runs["efficiency"].tolist()) == ({"pricing"}, [1] * 4)
    assert results.runs["value"][3] == solve(scenarios.downlink(seed=[0, 1], objective="sum-rate"), "pricing").value
    assert results.refusals[0].startswith("alg3 was not run on 4 problems: alg3 cannot share a budget")
    assert run(tmp_path, text)[0] == 0
