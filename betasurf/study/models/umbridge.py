"""From a UM-Bridge section to its model."""

from betasurf.study.definition import Definition
from betasurf.study.random_fields.names import fields_among
from betasurf.study.schema.umbridge import UMBridgeSection
from betasurf_fe_adapters.umbridge.client import Client
from betasurf_fe_adapters.umbridge.model import UMBridgeModel


def build_umbridge(study: Definition, name: str, section: UMBridgeSection) -> UMBridgeModel:
    inputs = study.model_inputs[name]
    fields = fields_among(inputs, study.fields)
    field_of = {term: field.name for field in fields for term in field.terms}
    sent = section.input_vectors or [list(dict.fromkeys(field_of.get(one, one) for one in inputs))]
    # Two servers of one study may well both call their model "forward". They are then known by their sections.
    has_twin = any(
        (other.name, other.config, other.version) == (section.name, section.config, section.version)
        for key, other in study.file.models.items()
        if isinstance(other, UMBridgeSection) and key != name
    )
    return UMBridgeModel(
        Client(section.url, section.timeout, section.token_env),
        inputs,
        tuple(map(tuple, sent)),
        tuple(map(tuple, section.output_vectors)),
        name=section.name,
        config=section.config,
        version=f"{section.version} of {name}" if has_twin else section.version,
        fields=fields,
        nan_is_divergence=section.nan_means == "diverged",
    )
