"""What an uploaded study may hold. A key that is not listed here is refused, so a new one is safe by default."""

from collections.abc import Iterator, Mapping
from enum import Enum
from typing import NamedTuple, TypeAlias

from pydantic import BaseModel

from betasurf.service.work.names import stays_inside
from betasurf.study.models.data import DataSection
from betasurf.study.models.kinds import MODEL_KINDS
from betasurf.study.source import Source
from betasurf_surrogates.diagnostics import Diagnostic

Keys: TypeAlias = tuple[str, ...]


class Rule(Enum):
    FREE = "names no file, program or address"
    DATA = "names uploaded data"
    TEMPLATE = "names files that came with the model's data"
    IN_RUN = "names files within a run's folder"
    REFUSED = "may only have its default"


class Reference(NamedTuple):
    keys: Keys
    written: str


def _rules(free: str, **by_rule: str) -> dict[str, Rule]:
    """Each argument is named after a rule, and lists its keys."""
    return {
        key: Rule[rule.upper()] for rule, keys in {"free": free, **by_rule}.items() for key in keys.split()
    }


_MODEL = _rules("kind outputs on_failure units at_collapse", data="existing")
_FOLDERS = _MODEL | _rules(
    "inputs marks encoding end_pattern error_pattern diverged_pattern warning_pattern licence_pattern "
    "exit_codes diverged_exit_codes",
    in_run="logs",
)
# A preset is met only as the reader of a data model, whose own `templates` and `existing` are vetted there.
_READER = _FOLDERS | _rules("templates existing", refused="command files timeout env job program")
_BARS = "area modulus inertia tube yield_stress"
_MEMBERS = (
    "modulus yield_stress expansion shape depth width web flange area inertia section_modulus plastic_modulus "
    "shape_factor plastic_moment elastic_moment axial_capacity"
)

RULES: Mapping[str, Mapping[str, Rule]] = {
    "StudyFile": _rules(
        "title seed constants design variables fields correlation models formulas limit_states systems curve "
        "surrogate reliability sensitivity inverse optimise resistance execution"
    ),
    "DesignValue": _rules("lower upper start values unit"),
    "Variable": _rules("dist unit description"),
    "Correlation": _rules("pairs kind"),
    "FieldSection": _rules(
        "nodes bars members points grid columns sheet decimal set only without weights kernel length dist mean "
        "std cov element_size share terms lower upper window measured measurement_error moves unit description",
        data="table",
        refused="deck",
    ),
    "Measured": _rules("list", data="table"),
    "Measurement": _rules("point at value"),
    "DataSection": _FOLDERS | _rules("solver solver_keys sheet decimal", data="path", template="templates"),
    "PatternOrColumn": _rules("pattern column reduce scale decimal at_collapse", in_run="file"),
    "CalculixSection": _READER,
    "CalculixOutput": _rules(
        "scale at_collapse quantity nodes elements set direction component reduce over step mode"
    ),
    "AtenaSection": _READER | _rules("unconverged_pattern step_pattern unconverged_limit", refused="options"),
    "AtenaOutput": _rules("scale at_collapse quantity monitor block column rows step reduce", in_run="file"),
    "SofistikSection": _READER | _rules("warning_word ignore_warnings", in_run="protocol", refused="options"),
    "SofistikOutput": _rules(
        "scale at_collapse label table column rows load_case occurrence reduce", in_run="file"
    ),
    "TrussSection": _MODEL | _rules(f"{_BARS} nonlinear strain control nodes bars supports loads"),
    "BarGroup": _rules(f"{_BARS} nodes"),
    "TrussOutputSection": _rules("quantity nodes bars direction reduce scale"),
    "FrameSection": _MODEL | _rules(f"{_MEMBERS} interaction nodes members supports loads"),
    "MemberGroup": _rules(f"{_MEMBERS} nodes hinges"),
    "LoadCaseSection": _rules("nodes distributed temperature range exclusive"),
    "Temperature": _rules("uniform difference"),
    "FrameOutputSection": _rules("quantity nodes members loads direction reduce scale"),
    "LimitStateSection": _rules("g target_beta"),
    "SystemSection": _rules("series parallel cut_sets target_beta"),
    "CurveSection": _rules("parameter lower upper points values limit_states tolerance"),
    "SurrogateSection": _rules("kind runs max_runs batch design degree cross_terms eliminate sparse"),
    "ReliabilitySection": _rules("method tolerance samples thorough"),
    "SensitivitySection": _rules("outputs samples"),
    "InverseSection": _rules("frozen"),
    "OptimiseSection": _rules(
        "minimise maximise criteria constraints method frozen starts equal dependent training_designs search "
        "levels samples cost_curve"
    ),
    "CriterionEntry": _rules("minimise maximise weight"),
    "CostCurveSection": _rules("target_beta limit_states"),
    "ResistanceSection": _rules(
        "output materials formats design_load runs beta alpha_r gamma_rd ecov_divisor global_factor"
    ),
    "MaterialSection": _rules("kind characteristic partial_factor global_ratio"),
    "ExecutionSection": _rules("retries on_failure isolate", refused="workers scheduler jobqueue"),
}
_CURE = Diagnostic("vetting.name_at_start")


def check_model_kinds(source: Source, models: object) -> None:
    """Comes before the schema's check, whose advice on a model that will be refused would be in vain."""
    allowed = [name for name, kind in MODEL_KINDS.items() if kind.is_uploadable]
    for name, model in models.items() if isinstance(models, dict) else ():
        kind = model.get("kind") if isinstance(model, dict) else None
        if isinstance(kind, str) and kind.strip().lower() not in allowed:
            raise source.error("vetting.kind_refused", *("models", name, "kind"), kind=kind[:60], cure=_CURE)


def vetted(source: Source, value: object, keys: Keys = ()) -> Iterator[Reference]:
    """The data that a validated study names. Anything else that reaches outside it raises an `InputError`."""
    if isinstance(value, BaseModel):
        yield from _vetted_section(source, value, keys)
    elif isinstance(value, dict):
        for key, entry in value.items():
            yield from vetted(source, entry, (*keys, key))
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from vetted(source, entry, keys)


def _vetted_section(source: Source, section: BaseModel, keys: Keys) -> Iterator[Reference]:
    rules = RULES.get(type(section).__name__, {})
    for key, field in type(section).model_fields.items():
        value, rule = getattr(section, key), rules.get(key, Rule.REFUSED)
        if value == field.get_default(call_default_factory=True):
            continue
        if rule is Rule.REFUSED:
            raise source.error("vetting.key_refused", *keys, key, key=key, cure=_CURE)
        if rule is Rule.FREE:
            yield from vetted(source, value, (*keys, key))
        elif rule is Rule.DATA:
            yield Reference((*keys, key), value)
        elif not all(map(stays_inside, [value] if isinstance(value, str) else value)):
            raise source.error("vetting.path_outside", *keys, key)
    if isinstance(section, DataSection) and section.preset:
        if type(section.preset).__name__ not in RULES:
            raise source.error("vetting.key_refused", *keys, "solver", key="solver", cure=_CURE)
        yield from vetted(source, section.preset, keys)
