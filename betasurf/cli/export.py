"""`betasurf export`."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path

from betasurf.cli.wording import print_warnings
from betasurf.export.forms import export, export_workbook, form_named, with_outputs
from betasurf_surrogates.diagnostics import as_diagnostic
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.files import write_whole
from betasurf_surrogates.storage import load_surrogate

_FORM_OF_SUFFIX = {".py": "python", ".c": "c", ".xlsx": "spreadsheet"}


def export_file(
    file: Path, to: str | None, target: Path | None, *, outputs: Sequence[str], decimal: str | None
) -> None:
    suffix = target.suffix.lower() if target else ""
    form = _form(to, suffix)
    if decimal not in (None, ".", ","):
        raise InputError.of("cli.bad_decimal_mark", mark=decimal)
    surrogate = load_surrogate(file)
    if target and target.exists() and target.samefile(file):
        raise InputError.of("cli.overwrites_surrogate", path=target)
    names = [part for one in outputs for part in ([one] if one in surrogate.outputs else one.split(","))]
    with located(str(file)):
        surrogate = with_outputs(surrogate, [name.strip() for name in names]) if names else surrogate
        content = (
            export_workbook(surrogate, name=file.stem)
            if suffix == ".xlsx"
            else export(surrogate, form, name=file.stem, decimal=decimal or ".")
        )
    if target:
        write_whole(target, content)
        print(f"Wrote {target}.", file=sys.stderr)
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print(content, end="")
    for output, quality in surrogate.quality().items():
        print_warnings(as_diagnostic(warning).at(output) for warning in quality.warnings)


def _form(to: str | None, suffix: str) -> str:
    if not (word := to or _FORM_OF_SUFFIX.get(suffix)):
        raise InputError.of("cli.no_export_form")
    form = form_named(word)
    if suffix in (".xls", ".ods", ".csv") or (suffix == ".xlsx" and form != "spreadsheet"):
        raise InputError.of("cli.not_a_workbook")
    return form
