"""What an export says about itself, and users' names made fit for code."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from textwrap import wrap

from betasurf.export.normal_values import normal_value_error
from betasurf.export.polynomials import Polynomial
from betasurf.export.routines import saved_state
from betasurf.version import __version__
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.polynomial.expansion import PolynomialSurrogate
from betasurf_surrogates.storage import SurrogateSet

_WIDTH = 110
_LONGEST_IDENTIFIER = 50


def one_line(text: str) -> str:
    """Without line breaks, tabs, direction marks or anything else that does not print."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def identifiers(names: Iterable[str], is_reserved: Callable[[str], bool]) -> list[str]:
    """Distinct ASCII names, none of which starts with an underscore. A name that is fit already is kept."""
    names = list(names)
    kept = {name for name in names if name == _ascii(name) and not is_reserved(name)}
    chosen: list[str] = []
    for name in names:
        word = _ascii(name)
        while name not in kept and (is_reserved(word) or word in kept or word in chosen):
            word += "_"
        chosen.append(word)
    return chosen


def labelled(surrogate: SurrogateSet, name: str) -> str:
    return one_line(f"{name} [{unit}]" if (unit := surrogate.units.get(name)) else name)


def run_ranges(surrogate: SurrogateSet, attribute: str = "ranges") -> dict[str, tuple[float, float]]:
    """Of each input that is used: what the runs of every output cover, or with "limits" that plus a margin."""
    spans: dict[str, tuple[float, float]] = {}
    for output, model in surrogate.models.items():
        own = getattr(model.domain, attribute).tolist()
        for name, (low, high) in zip(surrogate.columns[output], own, strict=True):
            known = spans.get(name, (low, high))
            spans[name] = max(low, known[0]), min(high, known[1])
    return spans


def description(
    surrogate: SurrogateSet, name: str, inputs: Sequence[str], outputs: Sequence[str]
) -> list[str]:
    """Lines for a header. `inputs` and `outputs` say what each is called in the export."""
    # Python looks for an encoding in the first two lines, so no text of the user's goes there.
    lines = [f"Exported by betasurf {__version__}.", "", f"Surrogate: {name}", ""]
    lines += ["Inputs, in order, with their range in the runs. Outside it, predictions are guesses."]
    ranges = run_ranges(surrogate)
    for given, called in zip(surrogate.inputs, inputs, strict=True):
        span = "{:.9g} to {:.9g}".format(*ranges[given]) if given in ranges else "not used"
        lines.append(f"  {called}: {labelled(surrogate, given)}, {span}")
    lines += ["", "Outputs. Q2 is the share of the variance that is predicted for runs left out of the fit."]
    for output, called in zip(surrogate.outputs, outputs, strict=True):
        lines.append(f"  {called}: {labelled(surrogate, output)}, {fit_summary(surrogate, output)}")
        lines += [f"    {remark}" for remark in remarks(surrogate, output)]
    return lines


def fit_summary(surrogate: SurrogateSet, output: str) -> str:
    quality = surrogate.models[output].quality(surrogate.columns[output])
    r2, q2, error = (
        "undefined" if figure is None else f"{figure:.6g}"
        for figure in (quality.r2, quality.q2, quality.cv_rmse)
    )
    return f"{SURROGATES[quality.kind].title} of {quality.runs} runs, R2 {r2}, Q2 {q2}, RMS error {error}"


def remarks(surrogate: SurrogateSet, output: str) -> list[str]:
    model, names = surrogate.models[output], surrogate.columns[output]
    quality = model.quality(names)
    found = [*(f"Warning: {text}" for text in quality.warnings), *quality.notes]
    if isinstance(model, PolynomialSurrogate):
        for name, family in zip(names, Polynomial.of(saved_state(surrogate, output)).families, strict=True):
            if family.through is not None and family.degree:
                error = normal_value_error(family.through)
                found.append(
                    f"{name} enters by its standard normal value, repeated here to about {error:.0e}."
                )
    return [one_line(text) for text in found]


def wrapped(lines: Iterable[str]) -> list[str]:
    return [
        part
        for line in map(one_line, lines)
        for part in wrap(line, _WIDTH, subsequent_indent=" " * (len(line) - len(line.lstrip()))) or [""]
    ]


def _ascii(name: str) -> str:
    signs = (
        _spelled(sign) for sign in unicodedata.normalize("NFKD", name) if not unicodedata.combining(sign)
    )
    word = re.sub(r"[^A-Za-z0-9]+", "_", "".join(signs))[:_LONGEST_IDENTIFIER].strip("_")
    return word if word[:1].isalpha() else f"v{word}"


def _spelled(sign: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(sign, ""))
    return sign if not greek else greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
