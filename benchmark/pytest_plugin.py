"""The pytest plug-in. Pytest loads this in every session, so it imports nothing more until --geebench is given."""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("geebench")
    group.addoption(
        "--geebench",
        action="append",
        default=[],
        metavar="STUDY",
        help="Time the solvers of this study, a TOML file or a built-in name, and check its linear_in and its "
        "baseline. Repeatable.",
    )
    group.addoption("--geebench-strict", action="store_true", help="Fail also if it is unsure that a time is linear.")


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    if not config.getoption("geebench"):
        return
    if not config.pluginmanager.has_plugin("benchmark"):
        raise pytest.UsageError("--geebench needs pytest-benchmark; install it with: pip install 'geebench[pytest]'")
    from geebench.benchmark.guards.benchmarks import Studies

    config.pluginmanager.register(Studies(config), "geebench-studies")
