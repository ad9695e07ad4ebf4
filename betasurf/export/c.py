"""A surrogate as a C99 file that needs math.h only."""

import re

from betasurf.export.expressions import Spelling
from betasurf.export.routine import Routine, Syntax
from betasurf.export.routines import output_routines, outside_routines
from betasurf.export.wording import description, identifiers, wrapped
from betasurf_surrogates.storage import SurrogateSet

_SYNTAX = Syntax(
    Spelling(
        "{name}({operands})", {"min": "fmin({}, {})", "max": "fmax({}, {})", "if_less": "({} < {} ? {} : {})"}
    ),
    first_assignment="double {} = {};",
    assignment="{} = {};",
    vector="double {}[{}];",
    loop="for (int {index} = 0; {index} < {count}; {index}++) {{",
    loop_end=("}",),
    result="return {};",
    brackets="{}",
)
# The keywords of C and C++, the macros of math.h and of common compilers, and this file's own names.
_RESERVED = re.compile(
    r"""auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|inline|int|long
    |register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|union|unsigned|void|volatile|while
    |alignas|alignof|asm|bool|constexpr|false|nullptr|static_assert|thread_local|true|typeof|typeof_unqual
    |and|catch|class|delete|explicit|export|friend|mutable|namespace|new|not|operator|or|private|protected|public
    |template|this|throw|try|using|virtual|xor
    |NAN|SNAN[FL]?|INFINITY|HUGE|MAXFLOAT|DOMAIN|SING|OVERFLOW|UNDERFLOW|[TP]LOSS|NULL|EDOM|ERANGE|errno|complex
    |(HUGE_VAL|FP_|MATH_|M_(E|LOG|LN|PI|[12]_|SQRT))(\w*[^\W_])?|math_errhandling|linux|unix|i386|sun|WIN32|WIN64
    |x|output\d+""",
    re.VERBOSE,
)
_IS_POINT = """\
static int is_point(const double x[])
{{
    for (int i = 0; i < {size}; i++) {{
        if (!isfinite(x[i])) return 0;
    }}
    return 1;
}}"""


def c_source(surrogate: SurrogateSet, name: str) -> str:
    inputs = identifiers(surrogate.inputs, lambda word: bool(_RESERVED.fullmatch(word)))
    # Without a prefix, an output called y1, time or gamma would take the place of the C library's function.
    outputs = [f"predict_{word}" for word in identifiers(surrogate.outputs, lambda _: False)]
    routines, outside = output_routines(surrogate), outside_routines(surrogate)
    parameters, point = (
        ", ".join(f"double {word}" for word in inputs),
        f"const double x[] = {{{', '.join(inputs)}}};",
    )
    public = {
        f"double {output}({parameters})": [point, f"return {routine.name}(x);"]
        for output, routine in zip(outputs, routines, strict=True)
    }
    if routines[1:]:
        filled = [f"y[{k}] = {routine.name}(x);" for k, routine in enumerate(routines)]
        public["void predict(const double x[], double y[])"] = filled
    else:
        public["double predict(const double x[])"] = [f"return {routines[0].name}(x);"]
    flags = " || ".join(f"{routine.name}(x) != 0.0" for routine in outside)
    public["int extrapolates(const double x[])"] = [f"return {flags};"]
    header = description(surrogate, name, inputs, [f"{output}()" for output in outputs])
    header += [
        "",
        "predict takes one point, and extrapolates tells whether the runs fail to cover it. An input that is "
        "not finite gives NaN. Compile as C99 or later, and link with -lm.",
    ]
    blocks = [
        "\n".join(["/*", *(f" * {_comment(line)}".rstrip() for line in wrapped(header)), " */"]),
        "#include <math.h>",
        "\n".join(f"{signature};" for signature in public),
        _IS_POINT.format(size=len(inputs)),
        *map(_function, [*routines, *outside]),
        *("\n".join([head, "{", *(f"    {line}" for line in body), "}"]) for head, body in public.items()),
    ]
    return "\n\n".join(blocks) + "\n"


def _function(routine: Routine) -> str:
    tables = [
        f"static const double {name}{''.join(f'[{size}]' for size in values.shape)} = {_SYNTAX.table(values)};"
        for name, values in routine.tables.items()
    ]
    guard = "    if (!is_point(x)) return NAN;"  # fmin and fmax would turn a NaN into a number
    return "\n".join(
        [*tables, f"static double {routine.name}(const double x[])", "{", guard, *_SYNTAX.body(routine), "}"]
    )


def _comment(line: str) -> str:
    """With no end or start of a comment, no trigraph, and no backslash that would join the next line to it."""
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", line) + "." * line.endswith("\\")
