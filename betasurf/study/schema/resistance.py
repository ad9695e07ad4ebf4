"""What a `[resistance]` section may hold."""

from typing import Annotated, Any, Literal, TypeAlias, get_args

from pydantic import BeforeValidator, Field

from betasurf.study.schema.blocks import ANY_CASE, Quantity, Section, Whole, as_list
from betasurf_reliability.resistance import LEAST_RUNS, Factors, Format
from betasurf_surrogates.errors import InputError

_Positive: TypeAlias = Annotated[float, Field(gt=0)]
_Divisor: TypeAlias = Annotated[float, Field(ge=1)]
_GLOBAL_GAMMA_R = 1.2
_USUAL_FACTORS = {
    "concrete": {"partial_factor": 1.5, "global_ratio": 0.85},
    "steel": {"partial_factor": 1.15, "global_ratio": 1.1},
}


class MaterialSection(Section):
    kind: Annotated[Literal["concrete", "steel"], ANY_CASE] | None = None
    """Gives the usual factors."""
    characteristic: Quantity | None = None
    """The characteristic strength. By default the variable's, or its 5 % fractile."""
    partial_factor: _Divisor | None = None
    """Divides the characteristic strength in the format of partial factors."""
    global_ratio: _Positive | None = None
    """Multiplies the characteristic strength in the global format."""

    def factor(self, key: str) -> float | None:
        """As stated, or else as is usual for the kind."""
        stated: float | None = getattr(self, key)
        return stated or (_USUAL_FACTORS[self.kind][key] if self.kind else None)


def _material(entry: Any) -> Any:
    return {"kind": entry} if isinstance(entry, str) else entry


def _materials(entries: Any) -> Any:
    if not isinstance(entries, dict):
        raise InputError.of("resistance_section.materials_form")
    return entries


class ResistanceSection(Section):
    output: str
    """The resistance: an output, a formula or an expression. It must be positive."""
    materials: Annotated[
        dict[str, Annotated[MaterialSection, BeforeValidator(_material)]], BeforeValidator(_materials)
    ] = Field(default_factory=dict)
    """The variables that are strengths, as in { fc = "concrete", fy = "steel" }."""
    formats: Annotated[list[Annotated[Format, ANY_CASE]], Field(min_length=1), BeforeValidator(as_list)] = (
        Field(default_factory=lambda: list(get_args(Format)))
    )
    """The safety formats. By default all."""
    design_load: Quantity | None = None
    """The load to compare with, in the output's unit."""
    runs: Annotated[Whole, Field(ge=LEAST_RUNS, le=1000)] = 30
    """The size of the Latin hypercube of the fully probabilistic format."""
    beta: Annotated[float, Field(gt=0, le=10)] = Factors.beta
    """The target reliability index."""
    alpha_r: Annotated[float, Field(gt=0, le=1)] = Factors.alpha_r
    """The sensitivity factor of the resistance."""
    gamma_rd: _Divisor = Factors.gamma_rd
    """The factor for model uncertainty. Set 1 if a variable stands for that."""
    ecov_divisor: Annotated[float, Field(ge=0.1)] = Factors.ecov_divisor
    """Standard deviations between the mean and the characteristic strengths."""
    global_factor: _Divisor | None = None
    """The divisor of the global format. By default 1.2 gamma_rd."""

    @property
    def factors(self) -> Factors:
        global_factor = self.global_factor or round(_GLOBAL_GAMMA_R * self.gamma_rd, 2)
        return Factors(self.beta, self.alpha_r, self.gamma_rd, self.ecov_divisor, global_factor)
