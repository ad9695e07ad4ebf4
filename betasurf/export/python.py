"""A surrogate as a Python module that needs the standard library only."""

import builtins
import keyword
from collections.abc import Collection, Sequence

from betasurf.export.expressions import Spelling
from betasurf.export.routine import Routine, Syntax
from betasurf.export.routines import output_routines, outside_routines
from betasurf.export.wording import description, identifiers, wrapped
from betasurf_surrogates.storage import SurrogateSet

_SYNTAX = Syntax(
    Spelling(
        "math.{name}({operands})",
        {"min": "min({}, {})", "max": "max({}, {})", "if_less": "({2} if {0} < {1} else {3})"},
    ),
    first_assignment="{} = {}",
    assignment="{} = {}",
    vector="{} = [0.0] * {}",
    loop="for {index} in range({count}):",
    loop_end=(),
    result="return {}",
    brackets="[]",
)
_OWN_NAMES = {"math", "predict", "extrapolates", "INPUTS", "OUTPUTS", *dir(builtins)}
_CALLS = '''\
def predict(x):
    """{gives} at one point: a sequence in the order of INPUTS, or a dict by name."""
    x = _point(x)
    return {values}


def extrapolates(x):
    """Whether the point lies beyond the runs' ranges, in a hole between them, or off their correlation."""
    x = _point(x)
    return bool({flags})


def _point(x):
    x = [float(x[name]) for name in INPUTS] if hasattr(x, "keys") else [float(value) for value in x]
    if len(x) != len(INPUTS) or not all(map(math.isfinite, x)):
        raise ValueError("Give one finite number for each of: " + ", ".join(INPUTS))
    return x'''


def python_module(
    surrogate: SurrogateSet,
    name: str,
    *,
    notes: Sequence[str] = (),
    imports: Sequence[str] = (),
    reserved: Collection[str] = (),
) -> str:
    """The options are for a module that goes on after this text."""
    inputs = identifiers(surrogate.inputs, keyword.iskeyword)
    outputs = identifiers(
        surrogate.outputs, lambda word: keyword.iskeyword(word) or word in _OWN_NAMES or word in reserved
    )
    routines, outside = output_routines(surrogate, "_"), outside_routines(surrogate, "_")
    header = description(surrogate, name, inputs, [f"{output}()" for output in outputs])
    header += [
        "",
        "predict(x) takes one point, and extrapolates(x) tells whether the runs fail to cover it.",
        *notes,
    ]
    arguments, values = ", ".join(inputs), ", ".join(f"{routine.name}(x)" for routine in routines)
    preamble = [
        "\n".join(f"# {line}".rstrip() for line in wrapped(header)),
        "\n".join(["import math", *imports]),
        f"INPUTS = {surrogate.inputs!a}\nOUTPUTS = {surrogate.outputs!a}",
    ]
    blocks = [
        "\n\n".join(preamble),
        *(
            f"def {output}({arguments}):\n    return {routine.name}(_point([{arguments}]))"
            for output, routine in zip(outputs, routines, strict=True)
        ),
        _CALLS.format(
            gives="The list of outputs" if outputs[1:] else "The output",
            values=f"[{values}]" if outputs[1:] else values,
            flags=" or ".join(f"{routine.name}(x)" for routine in outside),
        ),
        *map(python_function, [*routines, *outside]),
    ]
    return "\n\n\n".join(blocks) + "\n"


def python_function(routine: Routine) -> str:
    function = "\n".join([f"def {routine.name}(x):", *_SYNTAX.body(routine)])
    tables = "\n".join(f"{name} = {_SYNTAX.table(values)}" for name, values in routine.tables.items())
    return f"{function}\n\n\n{tables}" if tables else function
