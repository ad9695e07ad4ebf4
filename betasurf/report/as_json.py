"""`results.json`. Every key here is a promise to programs, so each is written out, not derived from a class."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from betasurf.analyses.check import Check
from betasurf.analyses.design.outline import Outline
from betasurf.analyses.resistance import Resistance
from betasurf.analyses.results import Results
from betasurf.analyses.views.fields import FieldSummary
from betasurf.report import study_keys
from betasurf.study.definition import Definition
from betasurf.version import __version__
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.result import DesignPoint, ReliabilityResult, probability_of
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.diagnostics import Audience, Diagnostic, about
from betasurf_surrogates.polynomial.response_surface import ResponseSurface

FORMAT = 1


def dumps(document: Any, audience: Audience) -> str:
    """Strict JSON in ASCII, which survives any console's encoding."""
    return json.dumps(_plain(document, audience), indent=1, allow_nan=False) + "\n"


def warnings_record(warnings: Iterable[str], *keys: str) -> dict[str, Any]:
    """`warnings`, and the same as `diagnostics`, both still to be worded by `dumps`."""
    diagnostics = about(warnings, *keys)
    return {"warnings": diagnostics, "diagnostics": [each.to_dict for each in diagnostics]}


def results_document(results: Results, study: Definition | None) -> dict[str, Any]:
    sections = {
        "surrogates": {output: _surrogate(results, output, study) for output in results.surrogates},
        "reliability": {
            name: _reliability(result) | _standing(result, *study_keys.of_limit_state(name, study))
            for name, result in results.reliability.items()
        },
        "sensitivity": {name: _sensitivity(result) for name, result in results.sensitivity.items()},
        "curves": {name: _curve(curve) for name, curve in results.curves.items()},
        "fields": _fields(results.fields),
    }
    for name, learning in results.learning.items():
        history = [
            {"runs": step.runs, "beta": step.beta, "beta_interval": (step.low, step.high)}
            for step in learning.history
        ]
        sections["reliability"][name]["history"] = history
    for name, found in results.failure_modes.items():
        modes = [
            _pick(mode, "kind places multiplier")
            | {"pf": probability_of(mode.point.beta)}
            | _pick(mode.point, "beta x alpha")
            for mode in found.modes
        ]
        sections["reliability"][name] |= {
            "modes": modes,
            "pf_bounds": _pick(found.bounds, "simple ditlevsen"),
        }
    return {
        "format": FORMAT,
        "version": __version__,
        "title": results.title,
        "seed": results.seed,
        "model_runs": results.model_runs,
        "new_runs": results.new_runs,
        **{name: section for name, section in sections.items() if section},
        **({"resistance": _resistance(results.resistance)} if results.resistance else {}),
        **(
            {"optimum": _optimum(results.optimum, results.outline)}
            if results.optimum and results.outline
            else {}
        ),
        **({"inputs": results.inputs.to_dict()} if results.inputs else {}),
        **_standing(results),
    }


def check_document(check: Check) -> dict[str, Any]:
    variables = {
        name: {"dist": law.name, "mean": law.mean, "std": law.std}
        for name, law in zip(check.inputs.names, check.inputs.marginals, strict=True)
    }
    return (
        {"format": FORMAT, "version": __version__}
        | _pick(check, "title model_runs new_runs")
        | {"variables": variables}
        | ({"fields": _fields(check.fields)} if check.fields else {})
        | _pick(check, "constants outputs formulas limit_states")
        | _standing(check)
    )


def _fields(fields: Mapping[str, FieldSummary]) -> dict[str, Any]:
    return {
        name: _pick(field, "method dist kernel points measured share")
        | {"terms": len(field.terms), "inputs": field.terms}
        for name, field in fields.items()
    }


def _surrogate(results: Results, output: str, study: Definition | None) -> dict[str, Any]:
    assert results.surrogate is not None
    quality, model, names = (
        results.surrogates[output],
        results.surrogate.models[output],
        results.surrogate.columns[output],
    )
    record = _pick(quality, "kind runs r2 q2 cv_rmse") | {"inputs": names}
    if isinstance(model, ResponseSurface):
        record["equation"] = model.equation(names, output)
        record["coefficients"] = dict(zip(model.term_names(names), model.coefficients_.tolist(), strict=True))
        record["anova"] = [_pick(row, "source df ss ms F p") for row in model.anova(names)]
    if output in results.comparisons:
        record["comparison"] = [
            _pick(row, "kind q2 error left_out") for row in results.comparisons[output].rows
        ]
    return record | _standing(quality, *study_keys.of_surrogate(output, study)) | _pick(quality, "notes")


def _reliability(result: ReliabilityResult) -> dict[str, Any]:
    return (
        _pick(result, "method beta pf beta_interval target_beta meets_target")
        | ({"approximations": _approximations(result)} if result.approximations else {})
        | ({"pf_bounds": _pick(result.bounds, "simple ditlevsen")} if result.bounds else {})
        | {"design_points": [_design_point(point) for point in result.design_points]}
        | _pick(result, "calls")
    )


def _approximations(result: ReliabilityResult) -> dict[str, Any]:
    return {
        name: {"beta": beta, "pf": None if beta is None else probability_of(beta)}
        for name, beta in result.approximations.items()
    }


def _curve(curve: ReliabilityCurve) -> dict[str, Any]:
    points = [
        {"value": value} | _pick(result, "beta pf beta_interval") | _standing(result, "curve")
        for value, result in curve.points.items()
    ]
    return _pick(curve, "parameter target_beta crossings") | {"points": points} | _standing(curve, "curve")


def _resistance(resistance: Resistance) -> dict[str, Any]:
    load = resistance.design_load
    formats = {
        name: {"design_resistance": result.design, "interval": result.interval, **result.figures}
        | {"utilisation": result.utilisation(load), "carries_load": result.carries(load)}
        | _pick(result, "runs")
        | _standing(result, "resistance")
        for name, result in resistance.formats.items()
    }
    return (
        _pick(resistance, "output design_load strengths")
        | {
            "factors": _pick(resistance.factors, "beta alpha_r gamma_rd ecov_divisor global_factor"),
            "formats": formats,
        }
        | _pick(resistance, "status")
    )


def _optimum(optimum: Optimum, outline: Outline) -> dict[str, Any]:
    history = [_pick(step, "design objective betas") for step in optimum.history]
    return (
        {"design": None if optimum.design is None else dict(optimum.design)}
        | _pick(optimum, "objective method active")
        | {"betas": dict(optimum.betas), "constraints": dict(outline.constraints)}
        | {"reachable": dict(optimum.reachable), "history": history, "notes": outline.notes}
        | _trade_offs(optimum)
        | _pick(optimum, "analyses")
        | _standing(optimum, *study_keys.of_design(outline))
    )


def _trade_offs(optimum: Optimum) -> dict[str, Any]:
    """Those that the search has."""
    parts = {
        "dependent": optimum.dependent,
        "before_polish": optimum.unpolished and _pick(optimum.unpolished, "design objective betas"),
        "pareto": [_pick(point, "design criteria score betas") for point in optimum.pareto],
        "cost_curve": [
            {"target_beta": beta}
            | _pick(point, "design objective betas")
            | _standing(point, "optimise")
            | _trade_offs(point)
            for beta, point in optimum.cost_curve.items()
        ],
    }
    return {key: part for key, part in parts.items() if part}


def _design_point(point: DesignPoint) -> dict[str, Any]:
    return _pick(point, "beta x alpha importance beta_by_mean beta_by_std characteristic partial_factors")


def _sensitivity(result: SensitivityResult) -> dict[str, Any]:
    record = _pick(result, "method mean variance")
    indices = _pick(result, "first total first_interval total_interval")
    if result.method == "kucherenko":
        record |= indices | _pick(result, "shapley shapley_interval")
    else:
        record |= indices | {key: _by_pair(getattr(result, key)) for key in ("second", "second_interval")}
    record["spearman"] = result.spearman
    record["partial_cov"] = {
        name: _pick(entry, "cov relative_influence absolute_influence")
        for name, entry in result.partial_cov.items()
    }
    return record | _standing(result, "sensitivity")


def _by_pair(values: dict[tuple[str, str], Any]) -> dict[str, dict[str, Any]]:
    nested: dict[str, dict[str, Any]] = {}
    for (first, second), value in values.items():
        nested.setdefault(first, {})[second] = value
    return nested


def _pick(source: object, keys: str) -> dict[str, Any]:
    return {key: getattr(source, key) for key in keys.split()}


def _standing(section: Any, *keys: str) -> dict[str, Any]:
    return {"status": section.status} | warnings_record(section.warnings, *keys)


def _plain(value: Any, audience: Audience) -> Any:
    if isinstance(value, Diagnostic):
        return value.worded(audience)
    if callable(value):
        return value(audience)
    if isinstance(value, dict):
        return {key: _plain(item, audience) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, audience) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
