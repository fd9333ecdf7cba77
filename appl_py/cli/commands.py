"""The three commands, and how errors reach the terminal."""

import os
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import plt
from appl_py.arithmetic.progress import showing_progress
from appl_py.cli import modelfile, reports, steady, times
from appl_py.cli import transient as transient_reports
from appl_py.output import files
from appl_py.output.tables import FORMATS, Table
from appl_py.papers import checks
from appl_py.papers.figures import FIGURES
from appl_py.queues import TransientQueue

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Format = Annotated[str, _option("|".join(FORMATS), "How to print.", "--format")]
Digits = Annotated[str | None, _option("D", "Print numbers to D significant digits.")]
Plot = Annotated[Path | None, _option("FILE", "Also draw to a .png, .pdf or .svg file.")]
Output = Annotated[Path | None, _option("FILE", "Write to a file instead of printing.")]


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Exact probability for queues."""
    if show_version or not context.invoked_subcommand:
        print(f"appl-py {version('appl-py')}" if show_version else context.get_help())
        raise typer.Exit


def _emit(make: Any, form: str, plot: Path | None, output: Path | None) -> None:
    form = reading.choice(form, "--format", FORMATS)
    for path in filter(None, (plot, output)):
        files.check_target(path, image=path is plot)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        report = make()
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print("warning:", message, file=sys.stderr)
    text = report.printed(form)
    if output:
        files.write_whole(output, f"{text}\n".encode())
    else:
        print(text)
    if plot:
        plt.switch_backend("agg")
        files.save_figure(report.draw().figure, plot)


@app.command()
def transient(
    arrival: Annotated[
        str, _option("RATE", "A rate such as 10/9 or lambda, or a time such as 'Erlang(2, 4)'.")
    ],
    service: Annotated[str, _option("RATE", "The same, for one service.")],
    customers: Annotated[str, _option("N", "The number of arrivals after time 0.")] = "10",
    servers: Annotated[str, _option("S", "The number of servers.")] = "1",
    initial: Annotated[str, _option("K", "The number present at time 0.")] = "0",
    show: Annotated[
        str, _option("WHAT", f"One of {', '.join(transient_reports.SHOWS)}.")
    ] = "sojourn",
    form: Format = "text",
    digits: Digits = None,
    floats: Annotated[
        bool, typer.Option("--float", help="Work in float64, for long horizons.")
    ] = False,
    plot: Plot = None,
    output: Output = None,
    time: Annotated[str | None, _option("T", "The clock time, for --show number.")] = None,
) -> None:
    """Customer N's sojourn time or state probabilities, or the covariances up to N."""

    def make() -> reports.Report:
        given = times.read(arrival, "arrival"), times.read(service, "service")
        counts = reading.count(servers, "servers"), reading.count(initial, "initial", 0)
        queue = TransientQueue(*given, *counts)
        return transient_reports.report(
            queue, customers, show, reading.optional_digits(digits), floats, time
        )

    _emit(make, form, plot, output)


@app.command()
def solve(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="A model file.")],
    show: Annotated[
        str | None,
        _option("WHAT", "measures or formulas; for a transient queue, as in `appl transient`."),
    ] = None,
    form: Format = "text",
    digits: Digits = None,
    plot: Plot = None,
    output: Output = None,
) -> None:
    """The main measures of the queue in a model file, or its formulas."""

    def make() -> reports.Report:
        queue, options = modelfile.load(model, digits)
        kind = transient_reports if isinstance(queue, TransientQueue) else steady
        return kind.report(queue, **options | ({"show": show} if show else {}))

    _emit(make, form, plot, output)


@app.command()
def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]", help=f"One of {', '.join(checks.PAPERS)}; by default all."
        ),
    ] = None,
    form: Format = "text",
    figures: Annotated[
        Path | None, _option("FOLDER", "Also redraw the papers' figures, as PNG.")
    ] = None,
) -> None:
    """Recompute what the papers print. An unexplained difference gives exit status 1."""
    papers = (
        list(checks.PAPERS) if paper is None else [reading.choice(paper, "PAPER", checks.PAPERS)]
    )
    form = reading.choice(form, "--format", FORMATS)
    if figures:
        files.make_folder(figures)
    found = {name: checks.reproduce(name) for name in papers}
    rows = [row for name in papers for row in found[name]]
    if form == "text":
        print("\n\n".join(_paper_text(name, found[name]) for name in papers))
    else:
        explained = [(*row, checks.ERRATA.get(row.verdict, "")) for row in rows]
        print(getattr(Table([*checks.Check._fields, "reason"], explained), form)())
    for name in papers if figures else ():
        plt.switch_backend("agg")
        for number, draw in FIGURES[name].items():
            files.save_figure(draw(), Path(figures or "") / f"{name}-{number}.png")
            plt.close("all")
    if any(row.verdict == checks.UNEXPLAINED for row in rows):
        raise typer.Exit(1)


def _paper_text(paper: str, rows: list[checks.Check]) -> str:
    def short(value: Any) -> str:
        return text if len(text := str(value)) <= 24 else f"{text[:10]}...{text[-10:]}"

    lines = [
        (r.where, r.quantity, short(r.printed), short(r.computed), r.verdict, r.inputs)
        for r in rows
    ]
    table = Table(["where", "quantity", "printed", "computed", "verdict", "inputs"], lines)
    totals = (
        f"{count} {verdict}: {checks.ERRATA[verdict]}"
        if verdict in checks.ERRATA
        else f"{count} {verdict.removesuffix('s')}"
        for verdict, count in Counter(row.verdict for row in rows).items()
    )
    return "\n".join(
        [
            checks.PAPERS[paper],
            table.text(),
            f"Of {len(rows)} figures:",
            *(f"  {t}" for t in totals),
        ]
    )


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. Bad input gives one line on stderr and exit status 2.

    >>> main("transient --arrival 1 --service 2 --customers 0".split())
    Traceback (most recent call last):
    SystemExit: 2
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with showing_progress():
            status = app(arguments, prog_name="appl", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except Exception as error:
        usage = hasattr(error, "format_message")
        if not (usage or isinstance(error, ApplError)):
            raise
        message = error.format_message() if usage else str(error)  # type: ignore[attr-defined]
        print("error:", *message.replace("use dtype=float", "use --float").split(), file=sys.stderr)
        status = 2
    sys.exit(status)
