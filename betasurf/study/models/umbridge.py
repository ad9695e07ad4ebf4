"""`kind = "umbridge"`: a model behind a UM-Bridge server."""

import json
from collections.abc import Collection
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from betasurf.study.models.base import BaseModelSection, ModelContext
from betasurf.study.schema.blocks import ANY_CASE, Label, Names, Text, as_list, unaliased
from betasurf_fe_adapters.runs.model import Model, Outcome
from betasurf_fe_adapters.runs.store import RunStore
from betasurf_fe_adapters.umbridge.client import Client, plain_url
from betasurf_fe_adapters.umbridge.model import UMBridgeModel
from betasurf_fe_adapters.umbridge.recognition import recognised
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Progress


def _vectors(names: Any) -> Any:
    names = as_list(names)
    return names if isinstance(names, list) and any(isinstance(one, list) for one in names) else [names]


def _as_json(config: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(config, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError.of("model_section.config_not_json") from None
    return config


_Vectors: TypeAlias = Annotated[list[Names], BeforeValidator(_vectors)]


class UMBridgeSection(BaseModelSection):
    """The study's `inputs` and `outputs` may be one list, or a list for each of the server's vectors."""

    kind: Literal["umbridge"]
    """A model behind a UM-Bridge server."""
    url: Annotated[str, AfterValidator(plain_url)]
    """The server's address."""
    name: Label | None = None
    """The model's name. By default the server's only one."""
    input_vectors: _Vectors | None = Field(default=None, alias="inputs")
    """The values to send, in the server's order."""
    output_vectors: _Vectors = Field(alias="outputs")
    """A name for each value that comes back, in order."""
    config: Annotated[dict[str, Any], AfterValidator(_as_json)] = Field(default_factory=dict)
    """Sent with each request."""
    timeout: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Seconds to wait for an answer."""
    token_env: Annotated[str, Field(min_length=1)] | None = None
    """The environment variable that holds the server's token."""
    version: Text = ""
    """Any text. Change it when the model behind the server has changed."""
    recheck: bool = True
    """Whether a server at a new address must repeat one stored run."""
    nan_means: Annotated[Literal["crashed", "diverged"], ANY_CASE] = "crashed"
    """What NaN among the outputs means."""

    @property
    def inputs(self) -> list[str] | None:
        return None if self.input_vectors is None else [name for one in self.input_vectors for name in one]

    @property
    def outputs(self) -> list[str]:
        return [name for vector in self.output_vectors for name in vector]

    @model_validator(mode="before")
    @classmethod
    def _accept_model_for_name(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if "token" in table:
            raise InputError.of("model_section.token_in_study")
        if "outputs" in table and not any(_vectors(table["outputs"])):
            raise InputError.of("model_section.no_outputs")
        return unaliased(table, {"model": "name"})

    def build(self, context: ModelContext) -> UMBridgeModel:
        field_of = {term: field.name for field in context.fields for term in field.terms}
        sent = self.input_vectors or [list(dict.fromkeys(field_of.get(one, one) for one in context.inputs))]
        # Two servers of one study may well both call their model "forward". They are then known by their sections.
        has_twin = any(
            (other.name, other.config, other.version) == (self.name, self.config, self.version)
            for other in context.other_sections
            if isinstance(other, UMBridgeSection)
        )
        return UMBridgeModel(
            Client(self.url, self.timeout, self.token_env),
            context.inputs,
            tuple(map(tuple, sent)),
            tuple(map(tuple, self.output_vectors)),
            name=self.name,
            config=self.config,
            version=f"{self.version} of {context.name}" if has_twin else self.version,
            fields=context.fields,
            nan_is_divergence=self.nan_means == "diverged",
        )

    def matched_to_store(self, name: str, model: Model, store: RunStore, progress: Progress) -> Model:
        assert isinstance(model, UMBridgeModel)
        return recognised(name, model, store, recheck=self.recheck, progress=progress)

    def collapse_advice(self, outcomes: Collection[Outcome]) -> Diagnostic | None:
        return None if self.nan_means == "diverged" else Diagnostic("model_section.set_nan_means")
