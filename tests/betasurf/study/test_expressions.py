import math
import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betasurf.graph.expressions import Expression
from betasurf_surrogates.errors import InputError
from tests.codes import refused

VALUES = {"x": 3.0, "y": -2.0, "lambda": 0.5, "U.U2": 7.0, "σ_y": 4.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x - 4/y", 9),
        ("-x**2", -9),
        ("2**-1", 0.5),
        ("2**3**2", 512),
        ("2**-x*4", 0.5),
        ("x - y - 1", 4),
        ("12/x/2", 2),
        ("1.5e-3*.5E+3", 0.75),
        ("min(x, y, 0) + max(x, y)", 1),
        ("where(x > 2 and y >= 0 or x == 3, 10, 20)", 10),
        ("sqrt(abs(y)*8) + log(exp(1)) + cos(pi)", 4),
        ("lambda * `U.U2` + σ_y", 7.5),
        ("x − 1\n + 2×y", -2),
        (" + ".join(["x"] * 5000), 15000),
    ],
)
def test_arithmetic(text, expected):
    assert Expression.parse(text)(VALUES) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["min(x, 1)", "max(1, x)", "x > 0", "where(x > 0, 1, 2)", "x < 0 or 1 > 0", "0*x"]
)
def test_a_missing_value_stays_missing(text):
    assert math.isnan(Expression.parse(text)({"x": math.nan}))


def test_broadcasts_and_pickles():
    expression = pickle.loads(pickle.dumps(Expression.parse("a*b + a")))
    assert expression.names == ("a", "b")
    assert expression({"a": np.array([1.0, 2.0]), "b": np.array([[0.0], [1.0]])}).tolist() == [[1, 2], [2, 4]]


@pytest.mark.parametrize(
    ("text", "code", "params"),
    [
        ("x^2", "caret", {}),
        ("0,5*x", "comma", {}),
        ("2x", "missing_operator", {}),
        ("sqr(x)", "bad_token", {"token": "sqr", "position": 1}),
        ("sqrt(x, y)", "wrong_argument_count", {"wanted": 1, "given": 2}),
        ("min(x)", "too_few_arguments", {}),
        ("(x + 1", "missing_bracket", {}),
        ("x +", "bad_end", {}),
        ("", "bad_end", {}),
        ("0 < x < 1", "chained_comparison", {}),
        ("np.sqrt(x)", "dot", {}),
        ("x if y else 1", "if", {}),
        ("__import__('os')", "unknown_function", {}),
        ("x.__class__", "bad_token", {"token": "."}),
        ("1e999", "number_too_large", {}),
        ("(" * 500 + "x" + ")" * 500, "too_deep", {}),
        ("-" * 5000 + "x", "too_deep", {}),
    ],
)
def test_mistakes_are_explained(text, code, params):
    with refused(f"expression.{code}", **params):
        Expression.parse(text)


def test_a_mistyped_function_gets_the_nearest():
    with refused("general.did_you_mean", nearest="sqrt"):
        Expression.parse("sqr(x)")


TREES = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
        inner.map("-{}".format),
        inner.map("({})".format),
        inner.map("({})**2".format),
        inner.map("{} / x".format),
    ),
    max_leaves=12,
)


@given(TREES)
def test_precedence_is_that_of_python(text):
    assert Expression.parse(text)(VALUES) == pytest.approx(eval(text, {"x": 3.0, "y": -2.0}))


@settings(max_examples=300)
@given(st.text("x1.e+-*/(),<= `minπ²^", max_size=20))
def test_any_text_is_read_or_refused(text):
    with suppress(InputError):
        expression = Expression.parse(text)
        assert expression(dict.fromkeys(expression.names, 2.0)).shape == ()
