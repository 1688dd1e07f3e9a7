"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import gc
import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import geebench
from geebench.benchmark.commands.flags import parse_options, with_file_flags
from geebench.errors import InputError

app = typer.Typer(
    help="Solvers and benchmarks for the global energy efficiency (GEE) of interference networks.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
SOLVERS = "Give a name from `geebench list`, or file.py:Class. It may be repeated."
Track = Annotated[str | None, typer.Option(help="Use only this track of the library. `geebench list` names them.")]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="A solver's option, as in gap=0.001. It may be repeated."),
]
COLLECT_EVERY = 200_000  # new objects; at Python's 700, collecting takes a quarter of the time on a large stack

# Exit codes. The code 1 is a verdict: a regression, a solver that failed, or a time that is not linear.
MISTAKE = 2
INTERRUPTED = 130
PIPE_CLOSED = 141  # what a shell reports for a program that SIGPIPE has ended


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"geebench {geebench.__version__}")
        raise typer.Exit


@app.callback()
def _flags_of_the_program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Typer needs a function to attach --version to."""


@app.command()
def run(
    study: Annotated[str, typer.Argument(help="A built-in study from `geebench list`, or a TOML file.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results and the report. The default is out/STUDY.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Run only a few random networks, to try the study out.")
    ] = False,
    solver: Annotated[
        list[str] | None, typer.Option(help=f"Run only this solver of the study, or add it to the study. {SOLVERS}")
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="The number of worker processes on this machine.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")] = None,
    rerun_changed: Annotated[
        bool,
        typer.Option("--rerun-changed", help="Set aside results whose study or solver has changed, and redo them."),
    ] = False,
    rerun_failed: Annotated[bool, typer.Option("--rerun-failed", help="Try the runs that failed again.")] = False,
    track: Track = None,
    option: SolverOptions = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Also exit with 1 if the verdict on a time is 'unsure'.")
    ] = False,
) -> None:
    """Run a study of solvers on random networks, or go on with one, and write its report.

    It exits with 1 if a solver's time should be linear in some size, and is not.
    """
    from geebench.benchmark.commands.run import default_folder, run_study
    from geebench.benchmark.studies.study_file import read_study

    if jobs and scheduler:
        raise InputError("--jobs and --scheduler exclude each other; a cluster has its own workers")
    chosen = read_study(study, quick, solver or [], track, parse_options(option or []))
    folder = out or default_folder(chosen, track)
    raise typer.Exit(run_study(chosen, folder, jobs, scheduler, rerun_changed, rerun_failed, strict))


@app.command()
def report(folder: Annotated[Path, typer.Argument(help="A folder made by `geebench run`.")]) -> None:
    """Draw the report again from stored results."""
    from geebench.benchmark.commands.run import redraw

    redraw(folder)


@app.command()
def check(
    study: Annotated[
        str | None, typer.Argument(help="The study to check. The default is `standard`, with 17 problems.")
    ] = None,
    update: Annotated[bool, typer.Option("--update", help="Store today's results as the baseline.")] = False,
    solver: Annotated[list[str] | None, typer.Option(help=f"Check only this solver of the baseline. {SOLVERS}")] = None,
    baseline: Annotated[
        Path | None,
        typer.Option(
            help="The file of stored answers. The default is STUDY.baseline.json beside the study, or else the "
            "nearest geebench-baseline.json."
        ),
    ] = None,
    option: SolverOptions = None,
) -> None:
    """Compare solvers' answers with stored ones, their baseline. It exits with 1 if an answer has got worse."""
    from geebench.benchmark.commands.check import check_study

    raise typer.Exit(check_study(study, solver or [], baseline, update, parse_options(option or [])))


@app.command()
@with_file_flags
def solve(
    file: Annotated[
        Path,
        typer.Argument(help="A .npz, .npy, .mat, .h5, .json, .csv or .xlsx file, or library:NAME for an instance."),
    ],
    solver: Annotated[
        str, typer.Option(help="The solver. Give a name from `geebench list`, or file.py:Class.")
    ] = "search",
    option: SolverOptions = None,
    json: Annotated[bool, typer.Option("--json", help="Print the solution as JSON, and nothing else.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write the solution to this .json, .csv, .npz, .mat or .h5 file.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the powers in this .png, .pdf or .svg file.")] = None,
    start: Annotated[
        Path | None, typer.Option(help="Begin from the solution or the powers in this file, such as the last slot's.")
    ] = None,
    *,
    keywords: dict[str, Any],
) -> None:
    """Find the best powers for each network in a file. It exits with 1 if the solver fails."""
    from geebench.benchmark.commands.solve import solve_file

    raise typer.Exit(solve_file(file, keywords, solver, parse_options(option or []), json, out, plot, start))


@app.command()
def export(
    scenario: Annotated[str, typer.Argument(help="A scenario from `geebench list`, library:NAME, or library for all.")],
    file: Annotated[Path, typer.Argument(help="The .mat, .npz, .npy, .h5, .json or .csv file to write.")],
    drops: Annotated[int, typer.Option(min=1, help="The number of random networks.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="The networks are the same as in a study with this seed.")] = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="A setting of the scenario, as in users=20. It may be repeated."
        ),
    ] = None,
    track: Track = None,
) -> None:
    """Write random networks of a scenario to a file, for a solver in another language."""
    from geebench.benchmark.commands.export import export_drops

    export_drops(scenario, file, drops, seed, settings or [], track)


@app.command()
@with_file_flags
def score(
    problems: Annotated[Path, typer.Argument(help="A file of problems, library:NAME, or library for all.")],
    powers: Annotated[
        Path,
        typer.Argument(
            help="The file of powers, in W unless it names a unit. Its axes are problems, users and subcarriers."
        ),
    ],
    against: Annotated[
        list[str] | None, typer.Option(help=f"Compare with this solver, in place of search. {SOLVERS}")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print a list of solutions as JSON, and nothing else.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write a report in this folder.")] = None,
    powers_variable: Annotated[str | None, typer.Option(help="The array that holds the powers.")] = None,
    shares: Annotated[bool, typer.Option("--shares", help="The powers are shares of the budgets.")] = False,
    track: Track = None,
    *,
    keywords: dict[str, Any],
) -> None:
    """Check and score powers that were worked out elsewhere, and compare them with ours."""
    from geebench.benchmark.commands.score import score_powers

    score_powers(problems, keywords, powers, powers_variable, against or [], json, out, shares, track)


@app.command()
def records(
    names: Annotated[
        list[str] | None,
        typer.Argument(help="The instances, by name or by a pattern such as 'd2d-*'. The default is all."),
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Store better records, from --powers or else by running solvers.")
    ] = False,
    powers: Annotated[
        Path | None, typer.Option(help="Check these powers. Each file or array has the name of its instance.")
    ] = None,
    found_by: Annotated[str | None, typer.Option(help="Who found those powers, and how.")] = None,
    solver: Annotated[
        list[str] | None, typer.Option(help=f"Try this solver, in place of all of ours. {SOLVERS}")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=0.01, help="The time for each search and each proof on one instance.")
    ] = 30.0,
    jobs: Annotated[int, typer.Option(min=1, help="The number of worker processes.")] = 1,
) -> None:
    """List the library's fixed problems with their best known answers, or improve those records."""
    from geebench.benchmark.commands.records import list_records, run_solvers, submit_powers

    if solver and (powers or not update):
        raise InputError("--solver needs --update, and cannot be used together with --powers")
    if powers:
        submit_powers(names or [], powers, found_by, update)
    elif update:
        run_solvers(names or [], solver or [], seconds, jobs)
    else:
        list_records(names or [])


@app.command("list")
def list_() -> None:
    """List the solvers with their options, the scenarios and the built-in studies."""
    from geebench.benchmark.commands.catalogue import print_catalogue

    print_catalogue()


def _run_command() -> int | None:
    try:
        code: int | None = app(sys.argv[1:] or ["--help"], prog_name="geebench", standalone_mode=False)
    except SystemExit as ending:
        if isinstance(ending.__context__, BrokenPipeError):  # Typer and Rich both answer it by exiting with 1
            raise BrokenPipeError from ending
        raise
    sys.stdout.flush()
    return code


def main() -> None:
    gc.set_threshold(COLLECT_EVERY)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):  # a user's name may not fit the terminal's encoding
        getattr(stream, "reconfigure", dict)(errors="replace")
    warnings.formatwarning = lambda message, *_, **__: f"geebench: warning: {message}\n"
    try:
        code = _run_command()
    except (KeyboardInterrupt, typer.Abort) as ending:
        code = INTERRUPTED
        if isinstance(ending.__context__, EOFError):  # Typer takes any such error for the user's Ctrl-D
            print(f"geebench: a file ended too soon ({ending.__context__})", file=sys.stderr)
            code = MISTAKE
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = PIPE_CLOSED
    except Exception as error:
        is_usage = hasattr(error, "format_message")  # Typer's own errors
        if not is_usage and not isinstance(error, InputError | OSError | MemoryError):
            raise
        text = getattr(error, "format_message", error.__str__)() or "out of memory"
        print(f"geebench: {' '.join(text.split())}", file=sys.stderr)
        code = MISTAKE
    sys.exit(code)
