import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")  # before NumPy loads, so that benchmarks use one thread

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """Leave out the other kind of test, whose skips would bury the results."""
    timing = config.getoption("benchmark_only")
    config.hook.pytest_deselected(items=[item for item in items if ("benchmark" in item.fixturenames) != timing])
    items[:] = [item for item in items if ("benchmark" in item.fixturenames) == timing]


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Our benchmarks are the study `complexity`, through the same plug-in as a user's study.

    The tables of pytest-benchmark are long, so they show only when asked for, or when runs are saved or compared.
    """
    if config.getoption("benchmark_only") and config.option.markexpr == "not long" and not config.option.geebench:
        config.option.geebench = ["complexity"]
    wanted = any(map(config.getoption, ("benchmark_compare", "benchmark_save", "benchmark_autosave")))
    config.option.benchmark_quiet |= not wanted and config.option.verbose <= 0 and config.option.markexpr == "not long"


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter):
    """The figures that benchmarks have recorded, after all else."""
    yield
    for report in [*terminalreporter.getreports("passed"), *terminalreporter.getreports("failed")]:
        if report.user_properties:
            listed = ", ".join(f"{name} {value:.5g}" for name, value in report.user_properties)
            terminalreporter.write_line(f"{report.head_line}: {listed}")


@pytest.fixture
def record(benchmark, record_property):
    """Keeps a benchmark's figures, for its summary and its JSON."""

    def keep(**figures):
        for name, value in figures.items():
            benchmark.extra_info[name] = float(value)
            record_property(name, float(value))

    return keep


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The folder in which the last release is installed."""
    from release import install_release

    return install_release(tmp_path_factory.mktemp("release"))
