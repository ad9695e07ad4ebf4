"""Each subcommand: its flags, and the library call behind it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from betasurf.analyses.table import ANALYSES, BY_COMMAND
from betasurf.cli import options
from betasurf.cli.flag_groups import RunFlags, StudyFlags, TableFlags, listed, with_flag_groups
from betasurf.version import __version__
from betasurf_reliability.method_table import METHODS
from betasurf_surrogates.errors import InputError

if TYPE_CHECKING:
    from betasurf.analyses.results import Results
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


def _command(function: Callable[..., None]) -> None:
    app.command()(with_flag_groups(function))


def _add_study_command(name: str, summary: str, *, hidden: bool = False) -> None:
    """A subcommand that calls the study's method of the same name, unless it has a function for its own flags."""

    def command(study: options.Study, flags: RunFlags, json: options.Json = False) -> None:
        with flags.open(study) as opened:
            results = getattr(opened, name)()
        _show(results, opened, as_json=json)

    own: dict[str, Callable[..., None]] = {"reliability": _reliability, "sobol": _sobol, "fit": _fit}
    app.command(name, help=summary, hidden=hidden)(with_flag_groups(own.get(name, command)))


def _show(results: "Results", study: "Study | None", *, as_json: bool, saved: Path | None = None) -> None:
    from betasurf.cli.display import show_results

    raise Exit(show_results(results, study._definition if study else None, as_json=as_json, saved=saved))


@_command
def init(
    name: Annotated[
        str | None,
        Argument(metavar="NAME", help="The example, or none to list them; with --from, the folder."),
    ] = None,
    folder: Annotated[Path | None, Argument(metavar="DIR", help="Where to put it; by default NAME.")] = None,
    *,
    data: Annotated[
        Path | None, Option("--from", metavar="DATA", help="Draft a study from these runs.")
    ] = None,
    outputs: options.Outputs = None,
    inputs: options.Inputs = None,
    reading: TableFlags,
) -> None:
    """Copy an example, or draft a study from your runs."""
    from betasurf.cli.init import copy_example, draft_study, list_examples

    if data and folder:
        raise InputError.of("cli.folder_twice")
    if data:
        draft_study(data, reading.choosing(outputs, inputs), Path(name or "."))
    elif name:
        copy_example(name, folder or Path(name))
    else:
        list_examples()


@_command
def check(study: options.Study, flags: RunFlags, json: options.Json = False) -> None:
    """Validate a study and run its model once, at the means."""
    from betasurf.cli.display import show_check

    with flags.open(study) as opened:
        found = opened.check()
    raise Exit(show_check(found, as_json=json))


def _reliability(
    study: options.Study,
    *,
    method: Annotated[str | None, Option(metavar="M", help=listed(*METHODS))] = None,
    flags: RunFlags,
    json: options.Json = False,
) -> None:
    with flags.open(study) as opened:
        results = opened.reliability(method=method)
    _show(results, opened, as_json=json)


def _sobol(
    data: options.Data,
    *,
    outputs: options.Outputs = None,
    inputs: options.Inputs = None,
    flags: RunFlags,
    reading: TableFlags,
    json: options.Json = False,
) -> None:
    from betasurf.cli.data import is_study, sobol_of_data

    chosen, opened = reading.choosing(outputs, inputs), None
    if is_study(data):
        with flags.open(data) as opened:
            results = opened.sobol(chosen.outputs_of_study())
    else:
        results = sobol_of_data(data, chosen, flags)
    _show(results, opened, as_json=json)


def _fit(
    data: options.Data,
    *,
    outputs: options.Outputs = None,
    inputs: options.Inputs = None,
    file: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Where to save the surrogate, as JSON.")
    ] = None,
    degree: Annotated[
        int | None, Option(min=1, metavar="N", help="Highest degree of a table's polynomial.")
    ] = None,
    cross_terms: Annotated[bool | None, Option(help="Products of inputs in a response surface.")] = None,
    eliminate: Annotated[bool, Option("--eliminate", help="Drop a response surface's weak terms.")] = False,
    flags: RunFlags,
    reading: TableFlags,
    json: options.Json = False,
) -> None:
    from betasurf.cli.data import fit_data, is_study

    chosen, opened = reading.choosing(outputs, inputs), None
    if file and file.exists() and data.exists() and file.samefile(data):
        raise InputError.of("cli.overwrites_data", path=file)
    if is_study(data):
        if degree or cross_terms is not None or eliminate:
            raise InputError.of("cli.form_flags_on_study", path=data)
        with flags.open(data) as opened:
            results = opened.fit(chosen.outputs_of_study())
    else:
        results = fit_data(data, chosen, flags, degree=degree, cross_terms=cross_terms, eliminate=eliminate)
        file = file or (None if flags.out else Path(f"{data.resolve().stem}.surrogate.json"))
    if file and results.surrogate:
        results.surrogate.save(file)
    _show(results, opened, as_json=json, saved=file)


_add_study_command("run", "Do every analysis in a study, and write the report.")
for _name, _key in BY_COMMAND.items():
    _add_study_command(_name, ANALYSES[_key].summary, hidden=_name != ANALYSES[_key].commands[0])


@_command
def predict(
    file: options.SurrogateFile,
    table: Annotated[Path, Argument(metavar="TABLE", help="A table with a column for each of its inputs.")],
    reading: TableFlags,
    json: options.Json = False,
) -> None:
    """Predict each row of a table, as CSV on standard output."""
    from betasurf.cli.predictions import print_predictions

    print_predictions(file, reading.choosing().table(table), as_json=json)


@_command
def export(
    file: options.SurrogateFile,
    to: Annotated[
        str | None, Option(metavar="FORM", help="python or c; for a polynomial also spreadsheet or chaospy.")
    ] = None,
    target: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write here; NAME.xlsx gives a workbook.")
    ] = None,
    outputs: options.Outputs = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The decimal mark of a formula, '.' or ','.")
    ] = None,
) -> None:
    """Write a surrogate as Python, C or spreadsheet formulas."""
    from betasurf.cli.export import export_file

    export_file(file, to, target, outputs=outputs or (), decimal=decimal)


@_command
def plan(study: options.Study, flags: RunFlags, json: options.Json = False) -> None:
    """Write the next run folders, for a solver on another computer."""
    from betasurf.cli.offline_runs import show_plan

    with flags.open(study) as opened:
        planned = opened.plan()
    show_plan(planned, flags.repeated(study), as_json=json)


@_command
def collect(
    study: options.Study,
    folder: Annotated[
        Path | None, Argument(metavar="FOLDER", help="Where the runs are, if not where plan put them.")
    ] = None,
    *,
    flags: StudyFlags,
    json: options.Json = False,
) -> None:
    """Read planned run folders back, once they have been run."""
    from betasurf.cli.offline_runs import show_collection

    with flags.open(study) as opened:
        collection = opened.collect(folder)
    show_collection(collection, flags.repeated(study), as_json=json)


@_command
def serve(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE", help="Saved surrogates and studies to offer.")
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


@_command
def schema(
    target: Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Write here.")] = None,
) -> None:
    """Print the study file's JSON schema, for an editor."""
    from betasurf.study.editors.json_schema import schema_text
    from betasurf_surrogates.files import write_whole

    if target:
        write_whole(target, schema_text())
    else:
        print(schema_text(), end="")
