"""Each subcommand: its flags, and the library call behind it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from betasurf.cli import options
from betasurf.version import __version__
from surrogates.errors import InputError

if TYPE_CHECKING:
    from betasurf.analysis.results import Results
    from betasurf.api import Study

app = Typer(
    help="Structural reliability for expensive finite-element models. Start with: betasurf init",
    epilog="Exit status: 0, results can be trusted; 3, one cannot; 2, bad input; 1, anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"betasurf {__version__}")
        raise Exit


@app.callback()
def _global_options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def _add_analysis(
    name: str, summary: str, analyse: Callable[["Study"], "Results"], *, alias: str = ""
) -> None:
    """A subcommand that takes a study and the usual flags, and has none of its own."""

    def command(
        study: options.Study,
        seed: options.Seed = None,
        workers: options.Workers = None,
        kind: options.Kind = None,
        out: options.Out = None,
        retry_failed: options.RetryFailed = False,
        json: options.Json = False,
    ) -> None:
        from betasurf.cli.display import show_results

        with _opened(study, seed, workers, kind, out, retry_failed) as opened:
            results = analyse(opened)
        raise Exit(show_results(results, as_json=json))

    app.command(name, help=summary)(command)
    if alias:
        app.command(alias, help=summary, hidden=True)(command)


@app.command()
def init(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="The example; with --from, the folder.")
    ] = None,
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="Where to put it; by default NAME.")
    ] = None,
    data: Annotated[
        Path | None, Option("--from", metavar="DATA", help="Draft a study from these runs.")
    ] = None,
    outputs: options.Outputs = None,
    inputs: options.Inputs = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Copy an example, list the examples, or draft a study from your runs."""
    from betasurf import examples

    if data:
        from betasurf.analysis.data import DataFlags
        from betasurf.analysis.drafts import draft

        if folder:
            raise InputError("with --from, name only the folder for the new study.")
        drafted = draft(data, DataFlags(outputs, inputs, sheet, decimal, encoding), Path(name or "."))
        study = drafted.study
        for remark in drafted.remarks:
            print(remark)
        print(
            f"Drafted {study}. Check its distributions and add a limit state, then: betasurf check {_quoted(study)}"
        )
    elif name:
        study = examples.copy_example(name, folder or Path(name))
        print(f"Wrote {study}. Next: betasurf run {_quoted(study)}")
    else:
        print("Examples, for `betasurf init NAME [DIR]`:")
        for example, title in examples.titles().items():
            print(f"  {example:<21}{title}")


@app.command()
def check(
    study: options.Study,
    seed: options.Seed = None,
    workers: options.Workers = None,
    kind: options.Kind = None,
    out: options.Out = None,
    retry_failed: options.RetryFailed = False,
    json: options.Json = False,
) -> None:
    """Validate a study and run its model once, at the means."""
    from betasurf.cli.display import show_check

    with _opened(study, seed, workers, kind, out, retry_failed) as opened:
        found = opened.check()
    raise Exit(show_check(found, as_json=json))


_add_analysis("run", "Do every analysis in a study, and write the report.", lambda study: study.run())


@app.command()
def reliability(
    study: options.Study,
    method: Annotated[
        str | None,
        Option(
            metavar="M",
            help="auto, form, sorm, cornell, moving-rsm, mc, lhs, stratified, is, directional, conditional or subset.",
        ),
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    kind: options.Kind = None,
    out: options.Out = None,
    retry_failed: options.RetryFailed = False,
    json: options.Json = False,
) -> None:
    """The reliability index and failure probability of each limit state."""
    from betasurf.cli.display import show_results

    with _opened(study, seed, workers, kind, out, retry_failed) as opened:
        results = opened.reliability(method=method)
    raise Exit(show_results(results, as_json=json))


_add_analysis(
    "resistance",
    "The design resistance by each safety format for nonlinear analysis.",
    lambda study: study.resistance(),
)


_add_analysis(
    "inverse", "The design values at which each limit state has its target.", lambda study: study.inverse()
)


_add_analysis(
    "optimise",
    "The cheapest design that meets every target.",
    lambda study: study.optimise(),
    alias="optimize",
)


@app.command()
def sobol(
    data: options.Data,
    outputs: options.Outputs = None,
    inputs: options.Inputs = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    kind: options.Kind = None,
    out: options.Out = None,
    retry_failed: options.RetryFailed = False,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    json: options.Json = False,
) -> None:
    """Which inputs matter: Sobol indices of a study or of a table of runs."""
    from betasurf.analysis.data import DataFlags, surrogate_settings
    from betasurf.cli.data import is_study, sobol_of_data
    from betasurf.cli.display import show_results

    flags = DataFlags(outputs, inputs, sheet, decimal, encoding)
    if is_study(data):
        with _opened(data, seed, workers, kind, out, retry_failed) as opened:
            results = opened.sobol(flags.outputs_of_study())
    else:
        results = sobol_of_data(data, flags, surrogate_settings(kind=kind), seed or 0, out)
    raise Exit(show_results(results, as_json=json))


@app.command()
def fit(
    data: options.Data,
    outputs: options.Outputs = None,
    inputs: options.Inputs = None,
    file: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Where to save the surrogate, as JSON.")
    ] = None,
    kind: options.Kind = None,
    degree: Annotated[int | None, Option(min=1, help="Highest degree of a table's polynomial.")] = None,
    cross_terms: Annotated[bool | None, Option(help="Products of inputs in a response surface.")] = None,
    eliminate: Annotated[bool, Option("--eliminate", help="Drop a response surface's weak terms.")] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    out: options.Out = None,
    retry_failed: options.RetryFailed = False,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    json: options.Json = False,
) -> None:
    """Fit surrogates to a table of runs or to a study's model."""
    from betasurf.analysis.data import DataFlags, surrogate_settings
    from betasurf.cli.data import fit_data, is_study, refuse_overwriting
    from betasurf.cli.display import show_results

    flags = DataFlags(outputs, inputs, sheet, decimal, encoding)
    refuse_overwriting(data, file)
    if is_study(data):
        if degree or cross_terms is not None or eliminate:
            raise InputError(
                f"{data}: a study sets degree, cross_terms and eliminate in [surrogate], not by flag."
            )
        with _opened(data, seed, workers, kind, out, retry_failed) as opened:
            results = opened.fit(flags.outputs_of_study())
    else:
        settings = surrogate_settings(kind=kind, degree=degree, cross_terms=cross_terms, eliminate=eliminate)
        results = fit_data(data, flags, settings, out)
        file = file or (None if out else Path(f"{data.resolve().stem}.surrogate.json"))
    if file and results.surrogate:
        results.surrogate.save(file)
    raise Exit(show_results(results, as_json=json, saved=file))


@app.command()
def predict(
    file: Annotated[Path, Argument(metavar="FILE", help="A saved surrogate.")],
    table: Annotated[Path, Argument(metavar="TABLE", help="A table with a column for each of its inputs.")],
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    json: options.Json = False,
) -> None:
    """Predict each row of a table, as CSV on standard output."""
    from betasurf.analysis.data import DataFlags
    from betasurf.cli.predictions import print_predictions

    print_predictions(file, DataFlags(None, None, sheet, decimal, encoding).table(table), as_json=json)


@app.command()
def export(
    file: Annotated[Path, Argument(metavar="FILE", help="A saved surrogate.")],
    to: Annotated[
        str | None, Option(metavar="FORM", help="python or c; for a polynomial also spreadsheet or chaospy.")
    ] = None,
    target: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write here; NAME.xlsx gives a workbook.")
    ] = None,
    outputs: options.Outputs = None,
    decimal: Annotated[str | None, Option(help="The decimal mark of a formula, '.' or ','.")] = None,
) -> None:
    """Write a surrogate as code or a formula that works without betasurf."""
    from betasurf.cli.export import export_file

    export_file(file, to, target, outputs=outputs or (), decimal=decimal)


@app.command()
def plan(
    study: options.Study,
    seed: options.Seed = None,
    workers: options.Workers = None,
    kind: options.Kind = None,
    out: options.Out = None,
    retry_failed: options.RetryFailed = False,
    json: options.Json = False,
) -> None:
    """Write the next run folders, for a solver on another computer."""
    from betasurf.cli.handover import show_plan

    with _opened(study, seed, workers, kind, out, retry_failed) as opened:
        planned = opened.plan()
    show_plan(planned, _repeated(study, seed, kind, out), as_json=json)


@app.command()
def collect(
    study: options.Study,
    folder: Annotated[
        Path | None, Argument(metavar="[FOLDER]", help="Where the runs are, if not where plan put them.")
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    kind: options.Kind = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Read planned run folders back, once they have been run."""
    from betasurf.cli.handover import show_collection

    with _opened(study, seed, workers, kind, out, retry_failed=False) as opened:
        collection = opened.collect(folder)
    show_collection(collection, _repeated(study, seed, kind, out), as_json=json)


@app.command()
def serve(
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="Saved surrogates and studies to offer.")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="0 takes a free port.")] = 4242,
    host: Annotated[str, Option(metavar="H", help="Any but a loopback address needs a token.")] = "127.0.0.1",
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Keep uploads, surrogates and results in this folder.")
    ] = None,
    token: Annotated[
        str | None,
        Option(metavar="T", envvar="BETASURF_TOKEN", help="A secret that each request must carry."),
    ] = None,
) -> None:
    """Start the web page and the HTTP service, with UM-Bridge."""
    from betasurf.cli.service import serve_until_stopped

    serve_until_stopped(files or [], host, port, data, token)


def _repeated(study: Path, seed: int | None, kind: str | None, out: Path | None) -> str:
    """The arguments that the next command needs to go on with the same runs."""
    flags = {"--seed": seed, "--surrogate": kind, "--out": out and _quoted(out)}
    return " ".join(
        [_quoted(study), *(f"{flag} {value}" for flag, value in flags.items() if value is not None)]
    )


@contextmanager
def _opened(
    path: Path, seed: int | None, workers: int | None, kind: str | None, out: Path | None, retry_failed: bool
) -> Iterator["Study"]:
    from betasurf.api import load_study
    from betasurf.cli.progress import progress_display

    with progress_display() as progress:
        yield load_study(
            path,
            seed=seed,
            workers=workers,
            surrogate=kind,
            out=out,
            retry_failed=retry_failed,
            progress=progress,
        )


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)
