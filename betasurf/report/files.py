"""The files in a study's output folder."""

from pathlib import Path

from betasurf.analyses.results import Results
from betasurf.report.as_json import dumps, results_document
from betasurf.study.definition import Definition
from betasurf_surrogates.diagnostics import PYTHON, Audience
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.files import write_whole


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError.of("report.cannot_make_folder", path=folder, reason=error.strerror) from None


def write_results(
    results: Results,
    folder: Path,
    study: Definition | None,
    audience: Audience = PYTHON,
    *,
    report: bool = True,
) -> Path | None:
    """Write `results.json`, `surrogate.json` and `report.html`, and return the path of the last."""
    prepare_folder(folder)
    write_whole(folder / "results.json", dumps(results_document(results, study), audience))
    if results.surrogate and all(model.can_be_saved for model in results.surrogate.models.values()):
        results.surrogate.save(folder / "surrogate.json")
    elif results.surrogate:  # an earlier one would pass for the surrogate behind these results
        (folder / "surrogate.json").unlink(missing_ok=True)
    if not report:
        (folder / "report.html").unlink(missing_ok=True)  # likewise
        return None
    from betasurf.report.page import render  # Matplotlib is slow to import

    write_whole(folder / "report.html", render(results, study, audience))
    return folder / "report.html"
