"""The text of a first study, for the user to correct."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from betasurf.study.drafting.toml_text import comment, table
from betasurf_fe_adapters.command.outputs import ColumnOutput, OutputReader, PatternOutput
from betasurf_fe_adapters.command.template import DEFAULT_MARKS
from betasurf_fe_adapters.folders.named_values import NamedOutput
from betasurf_fe_adapters.folders.survey import Survey
from betasurf_fe_adapters.solvers.calculix.outputs import CollapseLoad, EigenOutput, FieldOutput
from betasurf_fe_adapters.tables.names import identifiers
from betasurf_surrogates.inputs.random_inputs import RandomInputs

_INFERRED = (
    "These distributions only describe how the runs scatter. State the real ones: β depends on their tails."
)
_STATED = (
    "The distributions and correlations are those of the FReET project. Its file does not tell us whether the",
    'correlations are Pearson\'s or of ranks: check there, and write kind = "spearman" for ranks.',
)
_EXAMPLE_OUTPUT = "result = { file = \"out.txt\", pattern = 'result\\s*=\\s*(\\S+)' }"


def draft_from_table(
    path: Path,
    folder: Path,
    inputs: RandomInputs,
    outputs: Sequence[str],
    units: Mapping[str, str],
    reading: Mapping[str, str | None],
) -> str:
    names = identifiers([*inputs.names, *outputs])
    model = {"kind": "data", "path": relative_path(path, folder), **reading}
    columns = {"inputs": _columns(inputs.names, names), "outputs": _columns(outputs, names)}
    return _joined(
        table("", {"title": path.resolve().stem}),
        comment(_INFERRED) + _variables(inputs, names, units),
        comment("Check that every input and output is on the right side.")
        + table("models.runs", model | columns),
        _questions([names[output] for output in outputs]),
    )


def draft_from_model(path: Path, inputs: RandomInputs, inferred: Sequence[str]) -> str:
    """For a file that states the random inputs and holds no results. `inferred` are those that it does not state."""
    names = identifiers(inputs.names)
    remarks = {names[name]: "inferred from the samples; state the real one" for name in inferred}
    return _joined(
        table("", {"title": path.stem}),
        comment(*_STATED) + _variables(inputs, names, {}, remarks),
        comment(
            "The project holds no results. Add the model that gives them, for example:",
            "[models.fe]",
            'kind = "command"',
            'command = ["solver", "job.inp"]',
            'templates = ["job.inp"]',
            f"outputs = {{ {_EXAMPLE_OUTPUT} }}",
        ).rstrip(),
        _questions([]),
    )


def draft_from_folders(
    found: Survey, folder: Path, inputs: RandomInputs, outputs: Sequence[str], warnings: Sequence[str]
) -> str:
    names, comparison = identifiers([*inputs.names, *outputs]), found.comparison
    model: dict[str, object] = {
        "kind": "data",
        "path": relative_path(found.root, folder),
        "solver": found.solver,
    }
    advice = [_INFERRED]
    if comparison:
        marks = comparison.templates[0].marks
        model["templates"] = [template.name for template in comparison.templates]
        model["marks"] = None if marks == DEFAULT_MARKS else list(marks)
        advice.append("The names are guesses. To change one, change it here and in the template.")
    else:
        model["inputs"] = _columns(inputs.names, names)
    entries = {names[output]: _entry(found.outputs[output]) for output in outputs}
    hint = (
        "Suggestions: keep those you need."
        if entries
        else f"None was found. Add them, as in: {_EXAMPLE_OUTPUT}"
    )
    return _joined(
        table("", {"title": found.root.resolve().name}),
        comment(*advice) + _variables(inputs, names, {}, comparison.places if comparison else {}),
        comment("These numbers of the deck moved together with the variables.")
        + table("formulas", comparison.formulas)
        if comparison and comparison.formulas
        else "",
        comment(*warnings) + table("models.runs", model),
        comment(hint) + table("models.runs.outputs", entries),
        _questions(list(entries)),
    )


def relative_path(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _columns(chosen: Sequence[str], names: Mapping[str, str]) -> object:
    same = all(names[column] == column for column in chosen)
    return list(chosen) if same else {names[column]: column for column in chosen}


def _entry(output: OutputReader) -> object:
    match output:
        case PatternOutput():
            return {"file": output.file, "pattern": output.pattern}
        case ColumnOutput():
            return {"file": output.file, "column": output.columns[0], "reduce": output.reduce}
        case FieldOutput():
            part = "component" if output.quantity == "stress" else "direction"
            return {"quantity": output.quantity, "set": output.place.set_name or None, part: output.component}
        case CollapseLoad(reaction=FieldOutput(place=place, component=direction)):
            return {"quantity": "collapse_load", "set": place.set_name, "direction": direction}
        case CollapseLoad():
            return {"quantity": "collapse_load"}
        case EigenOutput():
            return {"quantity": output.quantity}
    assert isinstance(output, NamedOutput)
    return output.name


def _variables(
    inputs: RandomInputs,
    names: Mapping[str, str],
    units: Mapping[str, str],
    remarks: Mapping[str, str] | None = None,
) -> str:
    """`names` gives each input's name in the study."""
    variables = {
        names[name]: _rounded(inputs[name].to_dict()) | {"unit": units.get(name)} for name in inputs.names
    }
    pairs = [[names[first], names[second], round(rho, 4)] for first, second, rho in inputs.correlation]
    correlation = table("correlation", {"kind": inputs.correlation_kind, "pairs": pairs}) if pairs else ""
    return _joined(table("variables", variables, remarks), correlation).rstrip()


def _questions(outputs: Sequence[str]) -> str:
    example = f'service = {{ g = "0.05 - abs({outputs[0] if outputs else "result"})", target_beta = 1.5 }}'
    limit_states = "[limit_states]\n" + comment("Failure is g <= 0. For example:", example).rstrip()
    return _joined(limit_states, table("sensitivity", {"outputs": list(outputs)}) if outputs else "").rstrip()


def _joined(*parts: str) -> str:
    return "\n\n".join(filter(None, parts)) + "\n"


def _rounded(description: Mapping[str, object]) -> dict[str, object]:
    """Six digits, unless the scatter is too small to survive that."""
    numbers = [value for value in description.values() if isinstance(value, float)]
    gaps = [abs(a - b) for a in [*numbers, 0.0] for b in numbers if a != b]
    digits = 6 if min(gaps, default=1.0) > 1e-3 * max(map(abs, numbers)) else 15
    return {key: float(f"{v:.{digits}g}") if isinstance(v, float) else v for key, v in description.items()}
