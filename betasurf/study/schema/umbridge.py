"""What the section of a model behind a UM-Bridge server may hold."""

import json
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from betasurf.study.schema.blocks import ANY_CASE, Label, Names, as_list
from betasurf.study.schema.solvers import BaseModelSection, Text
from betasurf_fe_adapters.umbridge.client import plain_url


def _vectors(names: Any) -> Any:
    names = as_list(names)
    return names if isinstance(names, list) and any(isinstance(one, list) for one in names) else [names]


def _as_json(config: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(config, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError("it is sent as JSON, which has no dates, nan or inf. Put those in quotes.") from None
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
            raise ValueError("keep the token out of the study. Name its environment variable in token_env.")
        if "outputs" in table and not any(_vectors(table["outputs"])):
            raise ValueError("`outputs` must name each value that the server gives.")
        if "name" in table:
            return table
        return {"name" if key == "model" else key: value for key, value in table.items()}
