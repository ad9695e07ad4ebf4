"""The sections of the study file that ask for a design."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from betasurf.study.schema.blocks import ANY_CASE, Count, Names, Section, unaliased
from betasurf_surrogates.errors import InputError

DIRECTION_SPELLINGS = {"minimize": "minimise", "maximize": "maximise"}


def respelled(table: Any, spellings: dict[str, str]) -> Any:
    """The table with its American keys in the British spelling."""
    for american, british in spellings.items():
        if isinstance(table, dict) and american in table and british in table:
            raise InputError.of("schema.both_spellings", american=american, british=british)
    return unaliased(table, spellings)


class InverseSection(Section):
    frozen: Names = Field(default_factory=list)
    """Design values to hold."""


class _Directed(Section):
    minimise: str | None = None
    """The expression to make least."""
    maximise: str | None = None
    """The expression to make greatest."""

    @model_validator(mode="before")
    @classmethod
    def _accept_either_spelling(cls, table: Any) -> Any:
        return respelled(table, DIRECTION_SPELLINGS)

    def _require_direction(self) -> None:
        if (self.minimise is None) == (self.maximise is None):
            raise InputError.of("optimise_section.one_direction")


class CriterionEntry(_Directed):
    weight: Annotated[float, Field(ge=0)] = 1.0
    """How much this criterion counts in the choice among the Pareto set."""

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        self._require_direction()
        return self


class CostCurveSection(Section):
    target_beta: Annotated[list[float], Field(min_length=1)]
    """The targets, each of which in turn replaces the study's."""
    limit_states: Names = Field(default_factory=list)
    """The limit states whose targets are replaced. By default all."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_targets(cls, table: Any) -> Any:
        return {"target_beta": table} if isinstance(table, list) else table


class OptimiseSection(_Directed):
    criteria: dict[str, CriterionEntry] = Field(default_factory=dict)
    """Several aims, by name, in place of minimise or maximise."""
    constraints: Names = Field(default_factory=list)
    """Margins that must be at least 0, or inequalities such as "h <= 3 * b"."""
    method: Annotated[Literal["auto", "irbo", "double-loop"], ANY_CASE] = "auto"
    """The search: by gradients, by an inverse network, or by sampling designs."""
    frozen: Names = Field(default_factory=list)
    """Design values to hold."""
    starts: Count | None = None
    """Starts of the default search. With 1 it is a local one."""
    equal: bool = False
    """Each beta must equal its target."""
    dependent: Names = Field(default_factory=list)
    """For irbo: the design values that the network supplies, one for each target."""
    training_designs: Annotated[Count, Field(ge=20)] | None = None
    """For irbo: the designs that train the network. By default 100."""
    search: Annotated[Literal["ams", "annealing"], ANY_CASE] = "ams"
    """For double-loop: aimed multilevel sampling, or simulated annealing."""
    levels: Count | None = None
    """For double-loop: the boxes or temperatures."""
    samples: Count | None = None
    """For double-loop: the designs at each level."""
    cost_curve: CostCurveSection | None = None
    """Further targets at which to find the optimum, as in [2, 3, 4]."""

    @model_validator(mode="after")
    def _check_objective(self) -> Self:
        if not self.criteria:
            self._require_direction()
        elif self.minimise or self.maximise or self.cost_curve:
            raise InputError.of("optimise_section.criteria_and_objective")
        elif len(self.criteria) < 2:
            raise InputError.of("optimise_section.one_criterion")
        elif not any(entry.weight for entry in self.criteria.values()):
            raise InputError.of("optimise_section.zero_weights")
        return self
