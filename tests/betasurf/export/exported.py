"""Running an export as its user would, with nothing of betasurf's."""

import json
import math
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

C_FLAGS = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]


def run_python(folder, source, x, extra="None"):
    """The predictions, the extrapolation flags, and the value of the expression `extra`."""
    (folder / "exported.py").write_text(source, encoding="utf-8")
    script = (
        "import json, runpy, sys; globals().update(m=runpy.run_path('exported.py')); x = json.load(sys.stdin); "
        f"print(json.dumps([list(map(m['predict'], x)), list(map(m['extrapolates'], x)), {extra}]))"
    )
    values, flags, more = json.loads(
        _run([sys.executable, "-I", "-S", "-c", script], folder, json.dumps(x.tolist()))
    )
    return np.array(values), np.array(flags), more


def run_c(folder, source, x, outputs, flags=C_FLAGS):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler (cc)")
    (folder / "exported.c").write_text(source, encoding="utf-8")
    (folder / "main.c").write_text(f"""
        #include "exported.c"
        #include <stdio.h>
        int main(void) {{
            double x[{x.shape[1]}], y[{outputs}];
            for (;;) {{
                for (int i = 0; i < {x.shape[1]}; i++) if (scanf("%lf", x + i) != 1) return 0;
                {"predict(x, y)" if outputs > 1 else "y[0] = predict(x)"};
                for (int k = 0; k < {outputs}; k++) printf("%.17g ", y[k]);
                printf("%d\\n", extrapolates(x));
            }}
        }}\n""")
    _run(["cc", *flags, "main.c", "-o", "main", "-lm"], folder)
    printed = _run([folder / "main"], folder, " ".join(map(repr, x.ravel().tolist())))
    table = np.array(printed.split(), dtype=float).reshape(len(x), -1)
    return table[:, :-1], table[:, -1].astype(bool)


def _run(command, folder, given=""):
    ended = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def cells_of(text):
    """The formulas by cell, pasted as the text says."""
    from openpyxl.utils import column_index_from_string, get_column_letter

    cells = {}
    for column, line in re.findall(
        r"^# (?:Cell|One formula .* at) ([A-Z]+)2\b.*\n(=.*)", text, flags=re.MULTILINE
    ):
        for k, formula in enumerate(line.split("\t"), column_index_from_string(column)):
            cells[f"{get_column_letter(k)}2"] = formula
    return cells


class Sheet:
    """Evaluates formulas by a spreadsheet's grammar, in which a sign binds before every operator."""

    TOKEN = re.compile(r"\d+\.?\d*(?:E[-+]?\d+)?|[A-Z]+\(|[A-Z]+\d+|\S")
    FUNCTIONS = {"LN(": math.log, "ASINH(": math.asinh, "MIN(": min, "MAX(": max}  # noqa: RUF012

    def __init__(self, cells):
        self.cells = dict(cells)

    def __getitem__(self, cell):
        if isinstance(formula := self.cells[cell], str):
            assert formula[0] == "="
            assert len(formula) <= 8192
            tokens = ["", *reversed(self.TOKEN.findall(formula[1:]))]
            self.cells[cell] = self._comparison(tokens)
            assert tokens == [""]
        return self.cells[cell]

    def _comparison(self, tokens):
        value = self._sum(tokens)
        return value < self._sum(tokens) if tokens[-1] == "<" and tokens.pop() else value

    def _sum(self, tokens):
        value = self._product(tokens)
        while tokens[-1] in ("+", "-"):
            value += {"+": 1, "-": -1}[tokens.pop()] * self._product(tokens)
        return value

    def _product(self, tokens):
        value = self._atom(tokens)
        while tokens[-1] in ("*", "/"):
            value = value * self._atom(tokens) if tokens.pop() == "*" else value / self._atom(tokens)
        return value

    def _atom(self, tokens):
        token = tokens.pop()
        if token == "-":
            return -self._atom(tokens)
        if not token.endswith("("):
            return float(token) if token[0].isdigit() else self[token]
        values = [self._comparison(tokens)]
        while (separator := tokens.pop()) == ",":
            values.append(self._comparison(tokens))
        assert separator == ")"
        if token == "IF(":
            return values[1] if values[0] else values[2]
        return values[0] if token == "(" else self.FUNCTIONS[token](*values)
