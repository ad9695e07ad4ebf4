"""The kinds of model. It imports none of them, so a row can be added until the schema is first imported."""

from pkgutil import resolve_name
from typing import Any, NamedTuple


class ModelKind(NamedTuple):
    implementation: str
    """`module:Class`, a `BaseModelSection` whose `kind` is this row's key."""
    is_preset: bool = False
    """The class is a `PresetSection`, so a data model may name it as its `solver`."""
    is_uploadable: bool = False
    """It runs no program and calls no address. The service still refuses any key that its vetting does not list."""

    @property
    def section(self) -> Any:
        return resolve_name(self.implementation)


_OWN = "betasurf.study."

MODEL_KINDS = {
    "python": ModelKind(_OWN + "models.python:PythonSection"),
    "command": ModelKind(_OWN + "models.command:CommandSection"),
    "calculix": ModelKind(_OWN + "models.calculix:CalculixSection", is_preset=True),
    "atena": ModelKind(_OWN + "models.atena:AtenaSection", is_preset=True),
    "sofistik": ModelKind(_OWN + "models.sofistik:SofistikSection", is_preset=True),
    "data": ModelKind(_OWN + "models.data:DataSection", is_uploadable=True),
    "truss": ModelKind(_OWN + "structures.truss:TrussSection", is_uploadable=True),
    "frame": ModelKind(_OWN + "structures.frame:FrameSection", is_uploadable=True),
    "umbridge": ModelKind(_OWN + "models.umbridge:UMBridgeSection"),
}
