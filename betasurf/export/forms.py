"""The forms in which a surrogate can be exported."""

from collections.abc import Sequence

from betasurf.export.c import c_source
from betasurf.export.chaos import chaospy_module
from betasurf.export.python import python_module
from betasurf.export.routines import STEPS
from betasurf.export.spreadsheet import formula_text
from betasurf.export.workbook import workbook_bytes
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.polynomial.expansion import PolynomialSurrogate
from betasurf_surrogates.storage import SurrogateSet

FORMS = {"python": ".py", "c": ".c", "spreadsheet": ".txt", "chaospy": ".py"}
_ALIASES = {"py": "python", "c99": "c"} | dict.fromkeys(
    ("excel", "formula", "sheet", "calc", "libreoffice", "xlsx"), "spreadsheet"
)


def form_named(word: str) -> str:
    form = _ALIASES.get(plain := word.strip().lower(), plain)
    if form not in FORMS:
        raise InputError.of("export.unknown_form", form=word, suggestion=suggest(word, FORMS))
    return form


def export(surrogate: SurrogateSet, form: str, *, name: str = "surrogate", decimal: str = ".") -> str:
    """The text of the export. `name` is for its header, and `decimal` is a spreadsheet's decimal mark."""
    form = form_named(form)
    _require_exportable(surrogate)
    if form == "python":
        return python_module(surrogate, name)
    if form == "c":
        return c_source(surrogate, name)
    _require_polynomials(surrogate, form)
    return (
        chaospy_module(surrogate, name)
        if form == "chaospy"
        else formula_text(surrogate, name, decimal=decimal)
    )


def export_workbook(surrogate: SurrogateSet, *, name: str = "surrogate") -> bytes:
    _require_exportable(surrogate)
    _require_polynomials(surrogate, "spreadsheet")
    return workbook_bytes(surrogate, name)


def with_outputs(surrogate: SurrogateSet, outputs: Sequence[str]) -> SurrogateSet:
    """These outputs alone. The inputs stay as they were saved."""
    for output in outputs:
        if output not in surrogate.models:
            raise InputError.of(
                "export.unknown_output", output=output, suggestion=suggest(output, surrogate.outputs)
            )
    models = {output: surrogate.models[output] for output in outputs}
    return SurrogateSet(surrogate.inputs, models, surrogate.units, surrogate.columns)


def _require_exportable(surrogate: SurrogateSet) -> None:
    for output, model in surrogate.models.items():
        if model.kind not in STEPS:
            kinds = list(STEPS)
            raise InputError.of(
                "export.kind_not_exportable", output=output, kind=SURROGATES[model.kind].title, kinds=kinds
            )


def _require_polynomials(surrogate: SurrogateSet, form: str) -> None:
    polynomials = [
        output for output, model in surrogate.models.items() if isinstance(model, PolynomialSurrogate)
    ]
    for output, model in surrogate.models.items():
        if output not in polynomials:
            choice = (
                Diagnostic("export.only_polynomial_outputs", outputs=polynomials) if polynomials else None
            )
            raise InputError.of(
                "export.not_a_polynomial",
                form=form,
                output=output,
                kind=SURROGATES[model.kind].title,
                alternative=choice,
            )
