"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from geebench.errors import InputError

app = typer.Typer(
    help="Solvers and benchmarks for the global energy efficiency (GEE) of interference networks.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
SOLVER = "a name from `geebench list`, or file.py:Class"
MISTAKE, INTERRUPTED = 2, 130  # exit codes


def _setting(text: str) -> Any:
    return typer.Option(help=text, metavar="X", rich_help_panel="Settings: they supply or override the file's")


def _reading(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="How to read the file")


@app.command()
def run(
    study: Annotated[str, typer.Argument(help="A built-in study (complexity, optimality, paper) or a TOML file.")],
    out: Annotated[Path | None, typer.Option(help="The folder for results and report. Default: out/STUDY.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A few drops, to try the study out.")] = False,
    solver: Annotated[
        list[str] | None, typer.Option(help=f"Repeatable; {SOLVER}. The study's own narrow it, and others join it.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Local worker processes.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")] = None,
    rerun_changed: Annotated[
        bool,
        typer.Option("--rerun-changed", help="Set aside results whose study or solver has changed, and redo them."),
    ] = False,
) -> None:
    """Run a study, or go on with it, and write its report."""
    from geebench.benchmark.commands.run import run_study

    if jobs and scheduler:
        raise InputError("--jobs and --scheduler exclude each other; a cluster has its own workers")
    run_study(study, out, quick, solver or [], jobs, scheduler, rerun_changed)


@app.command()
def report(folder: Annotated[Path, typer.Argument(help="A folder made by `geebench run`.")]) -> None:
    """Draw the report again from stored results."""
    from geebench.benchmark.commands.run import redraw

    redraw(folder)


@app.command()
def check(
    update: Annotated[bool, typer.Option("--update", help="Store today's results as the baseline.")] = False,
    solver: Annotated[list[str] | None, typer.Option(help=f"Repeatable; {SOLVER}. Default: the baseline's.")] = None,
    baseline: Annotated[
        Path | None, typer.Option(help="Default: ours; for a solver of your own, ./geebench-baseline.json.")
    ] = None,
) -> None:
    """Compare solvers' quality with a stored baseline. Exits 1 on a regression."""
    from geebench.benchmark.commands.check import check_quality

    raise typer.Exit(check_quality(solver or [], baseline, update))


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(help=".npz, .npy, .mat, .h5, .json or .csv")],
    solver: Annotated[str, typer.Option(help=f"The solver: {SOLVER}.")] = "search",
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Repeatable; a solver's option, such as gap=0.001.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the solution as JSON, and nothing else.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the solution: .json, .csv, .npz, .mat or .h5.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the allocation: .png, .pdf or .svg.")] = None,
    noise: Annotated[str | None, _setting("Noise power per subcarrier: W, or with a unit ('-130 dBm').")] = None,
    p_max: Annotated[str | None, _setting("Each user's budget. Commas separate one value for each user.")] = None,
    p_circuit: Annotated[str | None, _setting("Each user's circuit power.")] = None,
    mu: Annotated[str | None, _setting("Amplifier inefficiency. Default 1; 0 maximises the sum rate.")] = None,
    xi: Annotated[str | None, _setting("Self-interference gain (not a fraction of alpha). Default 0.")] = None,
    r_min: Annotated[str | None, _setting("Each user's minimum rate, bit/s/Hz. Default 0.")] = None,
    bandwidth: Annotated[str | None, _setting("Per subcarrier: Hz, or with a unit. Default 1 Hz.")] = None,
    serving: Annotated[str | None, _setting("Each user's receiver, for K x J x N gains: 0,0,1.")] = None,
    variable: Annotated[str | None, _reading("The array or group that holds the gains.")] = None,
    transpose: Annotated[bool, _reading("The rows are transmitters, not receivers.", "--transpose")] = False,
    db: Annotated[bool, _reading("The gains are in dB.", "--db")] = False,
    amplitude: Annotated[bool, _reading("They are amplitudes h, perhaps complex: use |h|^2.", "--amplitude")] = False,
    sparse: Annotated[bool, _reading("A link with no row in a long table has no gain.", "--sparse")] = False,
    stack: Annotated[str | None, _reading("The axis of the realisations: first or last.")] = None,
    index_base: Annotated[int | None, _reading("The number of the first receiver in serving: 0 or 1.")] = None,
) -> None:
    """Solve the network, or the stack of networks, in a file. Exits 1 if the solver fails."""
    from geebench.benchmark.commands.solve import parse_options, parse_setting, solve_file

    given = {"noise": noise, "p_max": p_max, "p_circuit": p_circuit, "mu": mu, "xi": xi, "r_min": r_min}
    given |= {"bandwidth": bandwidth, "serving": serving}
    keywords = {name: parse_setting(name, text) for name, text in given.items() if text is not None}
    keywords |= {"variable": variable, "transpose": transpose, "db": db, "amplitude": amplitude, "sparse": sparse}
    keywords |= {"stack": stack, "index_base": index_base}
    raise typer.Exit(solve_file(file, keywords, solver, parse_options(option or []), json, out, plot))


@app.command("list")
def list_() -> None:
    """List the solvers with their options, and the built-in studies."""
    from geebench.benchmark.commands.catalogue import print_catalogue

    print_catalogue()


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):  # a user's name may not fit the terminal's encoding
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        code = app(sys.argv[1:] or ["--help"], prog_name="geebench", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        code = INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = INTERRUPTED
    except Exception as error:
        is_usage = hasattr(error, "format_message")  # Typer's own errors
        if not is_usage and not isinstance(error, InputError | OSError | MemoryError):
            raise
        text = getattr(error, "format_message", error.__str__)() or "out of memory"
        print(f"geebench: {' '.join(text.split())}", file=sys.stderr)
        code = MISTAKE
    sys.exit(code)
