"""From a model's section to something that can be run."""

from functools import partial

from betasurf.study.definition import Definition
from betasurf.study.models.base import ModelContext
from betasurf.study.random_fields.names import fields_among, sites_of
from betasurf_fe_adapters.runs.model import Model


def runnable_model(study: Definition, name: str) -> Model | None:
    """Build the model, and refuse it if that shows a fault. Nothing is run. Finished runs have no model."""
    sections, inputs = study.file.models, study.model_inputs[name]
    fields = fields_among(inputs, study.fields)
    context = ModelContext(
        study.source.within("models", name),
        name,
        inputs,
        fields,
        sites_of(study.source, study.file, name, fields),
        [section for other, section in sections.items() if other != name],
        study.inputs,
        partial(study.columns, inputs),
    )
    return sections[name].build(context)
