"""The part of the study that a section of the results answers. It is at fault where a diagnostic names no keys."""

from betasurf.analyses.design.outline import Outline
from betasurf.study.definition import Definition


def of_limit_state(name: str, study: Definition | None) -> tuple[str, ...]:
    return study.keys_of(name) if study else ("limit_states", name)


def of_surrogate(output: str, study: Definition | None) -> tuple[str, ...]:
    """Its model's. Runs without a study have none."""
    models = study.file.models if study else {}
    return next((("models", name) for name, model in models.items() if output in model.outputs), ())


def of_design(outline: Outline) -> tuple[str, ...]:
    return ("inverse",) if outline.objective is None else ("optimise",)
