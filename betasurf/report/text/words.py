"""Results in plain words, the same in the terminal and in the report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from betasurf.analyses.resistance import Resistance
from betasurf.analyses.results import Results
from betasurf.report import study_keys
from betasurf.study.definition import Definition
from betasurf_reliability.method_table import METHODS, Index
from betasurf_reliability.result import Interval, ReliabilityResult
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.diagnostics import Diagnostic, about
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.fitting.quality import FitQuality
from betasurf_surrogates.status import Status

Tone: TypeAlias = Literal["good", "bad", "doubtful", "neutral"]

FORMATS = {
    "probabilistic": "fully probabilistic",
    "ecov": "ECoV",
    "global": "global factor",
    "partial": "partial factors",
}
_REASONS = {
    Status.BUDGET_EXHAUSTED: "the runs or samples allowed ran out first",
    Status.NO_FAILURE_FOUND: "it is only a bound",
    Status.NOT_CONVERGED: "it did not settle",
    Status.EXTRAPOLATED: "it rests on extrapolation beyond the runs",
    Status.POOR_FIT: "the surrogate fits poorly",
    Status.INFEASIBLE: "no design meets the targets",
}


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    detail: str


def number(value: float | None, style: str = ".4g") -> str:
    return "–" if value is None else format(value, style)


def interval(bounds: Interval | None, style: str = ".3f") -> str:
    low, high = bounds or (None, None)
    if low is not None and high is not None:
        return f"{low:{style}} to {high:{style}}"
    if low is not None:
        return f"above {low:{style}}"
    return "–" if high is None else f"below {high:{style}}"


def fit_score(value: float | None) -> str:
    """Enough digits to tell a near-perfect fit from a perfect one."""
    return number(value, ".6f" if value is not None and value > 0.9995 else ".4f")


def verdicts(results: Results) -> list[Verdict]:
    """Missed targets come first, then what cannot be trusted."""
    found = [_on_reliability(name, result) for name, result in results.reliability.items()]
    found += [_on_resistance(results.resistance)] if results.resistance else []
    found.sort(key=lambda verdict: ["bad", "doubtful", "good", "neutral"].index(verdict.tone))
    found += [_on_sensitivity(name, result) for name, result in results.sensitivity.items()]
    return found or [_on_fit(name, quality) for name, quality in results.surrogates.items()]


def warnings(results: Results, study: Definition | None = None) -> list[Diagnostic]:
    """Each warning once, after the names of all that it concerns."""
    found: dict[str, Diagnostic] = {}
    subjects: dict[str, list[str]] = defaultdict(list)
    for name, warnings, keys in _warnings_by_section(results, study):
        for warning in about(warnings, *keys):
            found.setdefault(warning, warning)
            subjects[warning] += [name] if name and name not in subjects[warning] else []
    return [each.at(", ".join(subjects[each])) if subjects[each] else each for each in found.values()]


def _warnings_by_section(
    results: Results, study: Definition | None
) -> Iterator[tuple[str, Sequence[str], Sequence[str]]]:
    if results.optimum and results.outline:
        yield "", results.optimum.warnings, study_keys.of_design(results.outline)
    yield "", results.warnings, ()
    for name, result in results.reliability.items():
        yield name, result.warnings, study_keys.of_limit_state(name, study)
    for name, curve in results.curves.items():
        yield name, curve.warnings, ["curve"]
    for name, indices in results.sensitivity.items():
        yield name, indices.warnings, ["sensitivity"]
    for name, quality in results.surrogates.items():
        yield name, quality.warnings, study_keys.of_surrogate(name, study)
    for key, outcome in results.resistance.formats.items() if results.resistance else ():
        yield FORMATS[key], outcome.warnings, ["resistance"]


def notes(results: Results) -> list[str]:
    return list(dict.fromkeys(note for quality in results.surrogates.values() for note in quality.notes))


def _on_reliability(name: str, result: ReliabilityResult) -> Verdict:
    trusted = result.status is Status.CONVERGED
    bound = interval(result.beta_interval, ".2f")
    beta = (
        f"β = {result.beta:.3f}"
        if result.beta is not None
        else "β is unknown"
        if bound == "–"
        else f"β is {bound}"
    )
    tone: Tone = "neutral"
    if result.target_beta is None:
        headline = f"{name}: {beta}."
    elif result.meets_target is None:
        tone = "doubtful"
        headline = (
            f"{name} is undecided: {beta}, and its target of {result.target_beta:g} may or may not be met."
        )
    else:
        tone = "good" if result.meets_target else "bad"
        sure, unsure = ("meets", "seems to meet") if result.meets_target else ("misses", "seems to miss")
        verb = sure if trusted else unsure
        nearly = (
            result.meets_target and result.beta is not None and round(result.beta, 3) < result.target_beta
        )
        allowance = ", within the tolerance" if nearly else ""
        headline = f"{name} {verb} its target: {beta} against {result.target_beta:g}{allowance}."
    detail = [_chance(result), _confidence(result)]
    return Verdict(tone if trusted or tone == "bad" else "doubtful", headline, " ".join(filter(None, detail)))


def _chance(result: ReliabilityResult) -> str:
    if result.pf is None:
        return ""
    odds = ""
    if 1e-12 < result.pf < 0.2:
        odds = ", about 1 in " + f"{float(f'{1 / result.pf:.2g}'):,.0f}".replace(",", " ")
    return f"The failure probability is {result.pf:.3g}{odds}."


def _confidence(result: ReliabilityResult) -> str:
    if result.status is not Status.CONVERGED:
        return caveat(result.status)
    span = interval(result.beta_interval)
    if result.beta_interval and None in result.beta_interval:
        return f"What can be trusted is the bound: β is {span}."
    method = METHODS[result.method]
    if method.index in (Index.HASOFER_LIND, Index.CORNELL):
        return (
            f"This is the first-order approximation ({method.title}), which can be far from the true "
            'probability; method "auto" gives that.'
        )
    if method.index is Index.SECOND_ORDER:
        return f"This is the second-order approximation ({method.title}); β should lie from {span}."
    return f"It can be trusted: with 95 % confidence β lies from {span}."


def caveat(status: Status) -> str:
    return f"Do not rely on it yet: {_REASONS[status]} (status {status}). The warnings say what to do."


def _on_resistance(resistance: Resistance) -> Verdict:
    """The formats that can be trusted speak; if there is none, the others do."""
    load, output = resistance.design_load, resistance.output
    designs = {name: result.design for name, result in resistance.formats.items() if result.design}
    unconverged = [
        name for name, result in resistance.formats.items() if result.status is not Status.CONVERGED
    ]
    if not designs:
        return Verdict("doubtful", f"{output} has no design resistance yet.", "The warnings say what to do.")
    trusted = {name: design for name, design in designs.items() if name not in unconverged}
    designs = trusted or designs
    ends = dict.fromkeys(pick(designs, key=designs.__getitem__) for pick in (min, max))
    span = " to ".join(f"{designs[name]:.5g} ({FORMATS[name]})" for name in ends)
    stated = f"The design resistance from {output} {'is' if trusted else 'seems to be'} {span}."
    caution = ""
    if unconverged:
        caution = (
            f"Not to be relied on: {', '.join(FORMATS[name] for name in unconverged)}. The warnings say why."
        )
    if load is None:
        return Verdict("doubtful" if unconverged else "neutral", stated, caution)
    answers = {FORMATS[name]: resistance.formats[name].carries(load) for name in designs}
    groups = {
        label: ", ".join(name for name, answer in answers.items() if answer is kind)
        for label, kind in (("not carried by", False), ("undecided by", None), ("carried by", True))
    }
    outcome = "; ".join(f"{label} {names}" for label, names in groups.items() if names)
    if not unconverged and len(answers) > 1 and len(set(answers.values())) == 1:
        outcome = (
            outcome.partition(" by ")[0]
            + " by "
            + ("any" if False in answers.values() else "every")
            + " format"
        )
    tone: Tone = "good" if all(answers.values()) and not unconverged else "doubtful"
    if False in answers.values() and True not in answers.values():
        tone = "bad"
    headline = f"The design load of {load:.5g} {'is' if trusted else 'seems'} {outcome}."
    return Verdict(tone, headline, f"{stated} {caution}".strip())


def _on_sensitivity(name: str, result: SensitivityResult) -> Verdict:
    shares = {key: share for key, share in (result.shapley or result.total).items() if share}
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    leaders = [f"{key} ({shares[key]:.0%})" for key in ranked[:3] if shares[key] >= 0.05 * shares[ranked[0]]]
    headline = (
        f"{name} depends most on {', '.join(leaders)}." if leaders else f"{name} has no sensitivity indices."
    )
    if result.status is not Status.CONVERGED:
        return Verdict("doubtful", headline, caveat(result.status))
    measure = "Shapley effects, as the inputs are correlated" if result.shapley else "total Sobol indices"
    return Verdict("neutral", headline, f"These are shares of its variance ({measure})." if leaders else "")


def _on_fit(name: str, quality: FitQuality) -> Verdict:
    score = f"Q² = {fit_score(quality.q2)}" if quality.q2 is not None else "Q² is undefined"
    if quality.status is not Status.CONVERGED:
        return Verdict(
            "bad", f"{name} is fitted poorly: {score}.", "Do not use this surrogate (status poor_fit)."
        )
    detail = (
        f"It misses runs that it has not seen by about {number(quality.cv_rmse, '.2g')} (root mean square)."
    )
    return Verdict(
        "doubtful" if quality.warnings else "good",
        f"{name} is fitted by {SURROGATES[quality.kind].title}: {score}.",
        detail,
    )
