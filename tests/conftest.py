import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")  # before NumPy loads, so that benchmarks use one thread

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """Leave out the other kind of test, whose skips would bury the results."""
    timing = config.getoption("benchmark_only")
    config.hook.pytest_deselected(items=[item for item in items if ("benchmark" in item.fixturenames) != timing])
    items[:] = [item for item in items if ("benchmark" in item.fixturenames) == timing]


def pytest_terminal_summary(terminalreporter):
    """The figures that benchmarks have recorded."""
    reports = [*terminalreporter.getreports("passed"), *terminalreporter.getreports("failed")]
    for report in (report for report in reports if report.user_properties):
        figures = ", ".join(f"{name} {value:.5g}" for name, value in report.user_properties)
        terminalreporter.write_line(f"{report.head_line}: {figures}")
