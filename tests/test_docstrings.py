"""The examples in the docstrings of the public functions run as written."""

import doctest
import inspect

import pytest

import geebench
from geebench import benchmark, library, robust, scenarios

SCENARIOS = ("uplink", "city", "massive_mimo", "gaussian", "d2d", "cell_free", "downlink")
PUBLIC = [
    *(getattr(geebench, name) for name in ("solve", "solve_many", "score", "load", "save")),
    *(
        getattr(geebench.Problem, name)
        for name in ("from_receivers", "from_transmitters", "replace", "nearest", "with_sic")
    ),
    *(getattr(scenarios, name) for name in SCENARIOS),
    *(robust.mean, robust.worst_case, library.load, library.record, benchmark.run),
    *(getattr(benchmark.Results, name) for name in ("where", "measure", "as_measured", "table", "plot")),
]


@pytest.fixture(scope="module")
def results():
    return benchmark.run({"sweep": {"p_max": [0.01, 0.1]}, "solvers": ["pricing"], "drops": 5, "keep_powers": True})


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__qualname__)
def test_the_example_of_a_public_function_runs(function, results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(inspect.getmodule(function)) | {"geebench": geebench, "results": results}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), names, function.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
