import json
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from openpyxl.utils import get_column_letter

from betasurf.export.forms import export, export_workbook
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.kriging.regressor import Kriging
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.response_surface import ResponseSurface
from betasurf_surrogates.polynomial.univariate import through_normal
from betasurf_surrogates.storage import SurrogateSet, load_surrogate
from tests.betasurf.export.exported import Sheet, cells_of, run_c, run_python
from tests.betasurf.harness import cli

FIXTURES = Path(__file__).parents[2] / "surrogates" / "fixtures"
SAVED = {file.stem.removeprefix("surrogate_1_"): file for file in sorted(FIXTURES.glob("*.json"))}
LAWS = {
    "frechet": Distribution("frechet", mean=10, cov=0.5),
    "student": Distribution("t", df=3, loc=5, scale=2),
    "pareto": Distribution("pareto", b=2.5, scale=3),
    "cut": Distribution("cauchy", loc=1, truncate_upper=4),
    "beta": Distribution("beta", alpha=2, beta=3, lower=1, upper=5),
    "tabulated": Distribution("nct", df=2.5, nc=1),
    "wide": Distribution("lognormal", mean=2, cov=3, shift=-1),
}
NAMES = ("lambda", "σ max */ ??/", 'a"\n\\', "NAN", "x", "=1+1", "M_PI", "a", "output1", "int")
OUTPUTS = ("max", "y1", "predict", "=SUM(A1) \u202e/* é \\", "math")


def altered(name, change):
    """A saved model with some of what it learned replaced."""
    saved = load_surrogate(SAVED[name])
    output = saved.outputs[0]
    record = json.loads(json.dumps(saved.models[output].to_dict(saved.columns[output])))
    change(record["model"])
    return SurrogateSet(saved.columns[output], {output: type(saved.models[output]).from_dict(record)})


def kriging_variant(kernel, warp):
    def change(state):
        state["covariance"] |= {"kernel": kernel, "weights": [0.5, 0.3, 0.2], "noise": 1e-4}
        state["noise"] = [1e-4] * len(state["values"])
        state["warp"] = {"kind": warp, "centre": 3.0, "scale": -0.7}

    return altered("kriging_curved", change)


def facets_variant(state):
    facets = state["facets"]
    runs = {key: state[key] for key in ("covariance", "variance", "points", "values")}
    runs["covariance"]["noise"] = 1e-4
    facets |= {"side": -facets["side"], "rest": None if facets["rest"] else runs}


def deep_network(state):
    members, _, units = np.shape(state["networks"]["layers"][0])
    state["networks"]["layers"].insert(
        1, np.random.default_rng(0).normal(size=(members, units + 1, units)).tolist()
    )


def chaos(variables, response, runs, correlation=(), *, stated=True, **settings):
    inputs = RandomInputs(variables, correlation)
    x = inputs.sample(runs, 1)
    model = PolynomialChaos(inputs if stated else None, **({"degree": 3, "sparse": False} | settings))
    return SurrogateSet(inputs.names, {"y": model.fit(x, response(*x.T))})


def surfaces(names, outputs, offset=0.0, runs=40):
    """The last output ignores the first input, and takes the others backwards."""
    u = np.random.default_rng(2).uniform(-1, 1, (runs, len(names)))
    y = np.sin(u).sum(axis=1) - u[:, 0] ** 2 + u[:, 0] * u[:, -1]
    models = {output: ResponseSurface().fit(u + offset, y * k) for k, output in enumerate(outputs[:-1], 1)}
    models[outputs[-1]] = ResponseSurface().fit(u[:, :0:-1] + offset, y)
    return SurrogateSet(names, models, {names[0]: "kN */\n#\\"}, {outputs[-1]: names[:0:-1]})


def degenerate():
    x = np.random.default_rng(0).normal(size=(20, 3)) @ [[1, 1, 0], [0, 0.05, 0], [0, 0, 0]] - [9, 9, 1]
    models = {"flat": Kriging().fit(x, np.full(20, 2.0)), "none": ResponseSurface(1, eliminate=True)}
    models["none"].fit(x, np.full(20, 2.0))
    return SurrogateSet(("a", "b", "c"), models)


MIXED = {
    "a": Distribution("normal", mean=2e11, cov=0.02),
    "b": Distribution("gumbel", mean=5, cov=0.2),
    "c": Distribution("uniform", lower=1, upper=3),
}
POSITIVE = {"a": MIXED["a"], "b": Distribution("lognormal", mean=5, cov=0.5), "c": MIXED["c"]}
POLYNOMIALS = {
    **{name: lambda name=name: load_surrogate(SAVED[name]) for name in ("rsm", "pce", "pce_mapped")},
    "stated": lambda: chaos(MIXED, lambda a, b, c: a / 1e10 * b - c**2, 30, degree=2),
    "logarithms": lambda: chaos(POSITIVE, lambda a, b, c: np.log(a / 2e11 * b) * np.log(c), 40, degree=2),
    "assumed": lambda: chaos(POSITIVE, lambda a, b, c: a / 1e10 * b - c**2, 80, stated=False, degree=2),
    "assumed_logs": lambda: chaos(
        POSITIVE, lambda a, b, c: np.log(a * b) * np.log(c), 80, stated=False, degree=2
    ),
    "heavy": lambda: chaos(
        {"a": Distribution("t", df=2), "c": MIXED["c"]}, lambda a, c: np.arcsinh(a) * c, 30
    ),
    "correlated": lambda: chaos(MIXED, lambda a, b, c: b * c + a / 1e10, 30, [("b", "c", 0.7)], degree=2),
    "high_degree": lambda: chaos({"c": MIXED["c"]}, lambda c: np.sin(9 * c), 90, degree=16),
    "offset": lambda: surfaces(("a", "b", "c"), ("y", "z"), offset=1e9),
    "long": lambda: surfaces(tuple("abcdefghijklmnopq"), ("y", "z"), runs=260),
    "names": lambda: surfaces(NAMES, OUTPUTS, runs=80),
}
CASES = POLYNOMIALS | {
    **{name: lambda file=file: load_surrogate(file) for name, file in SAVED.items()},
    "gaussian_asinh": lambda: kriging_variant("gaussian", "asinh"),
    "matern52_log": lambda: kriging_variant("matern52", "log"),
    "matern32_linear": lambda: kriging_variant("matern32", "linear"),
    "other_facets": lambda: altered("kriging_facets", facets_variant),
    "deep_network": lambda: altered("neural_curved", deep_network),
    "degenerate": degenerate,
}


@cache
def case(name):
    """The surrogate, points in and far beyond its runs, and its predictions there."""
    surrogate = CASES[name]()
    first = surrogate.outputs[0]
    ranges = dict(zip(surrogate.columns[first], surrogate.models[first].domain.ranges, strict=True))
    low, high = np.array([ranges.get(name, (1.0, 2.0)) for name in surrogate.inputs]).T
    shares = (
        np.random.default_rng(0).uniform(-0.5, 0.5, (60, len(low))) * np.repeat([0.3, 1.1, 6], 20)[:, None]
    )
    x = (low + high) / 2 + (high - low) * shares
    return surrogate, x, surrogate.predict(x).reshape(len(x), -1)


def assert_repeats(values, expected, tolerance=1e-10):
    size = np.abs(expected) + expected[:20].std(axis=0)
    assert (np.abs(np.reshape(values, expected.shape) - expected) / size).max() < tolerance


def rounding_of(surrogate):
    """Kriging's weights are large and of both signs, so `predict` itself is no more exact than this."""
    return 1e-7 if any(model.kind == "kriging" for model in surrogate.models.values()) else 1e-10


@pytest.mark.parametrize("name", CASES)
def test_python_repeats_the_predictions_and_the_flag(name, tmp_path):
    surrogate, x, expected = case(name)
    values, flags, _ = run_python(tmp_path, export(surrogate, "python"), x)
    assert_repeats(values, expected, rounding_of(surrogate))
    assert flags.tolist() == surrogate.extrapolates(x).tolist()


@pytest.mark.parametrize("name", CASES)
def test_c_compiles_without_a_warning_and_repeats_them(name, tmp_path):
    surrogate, x, expected = case(name)
    values, flags = run_c(tmp_path, export(surrogate, "c"), x, len(surrogate.outputs))
    assert_repeats(values, expected, rounding_of(surrogate))
    assert flags.tolist() == surrogate.extrapolates(x).tolist()


@pytest.mark.parametrize("name", POLYNOMIALS)
def test_formulas_repeat_the_predictions(name):
    surrogate, x, expected = case(name)
    cells = cells_of(export(surrogate, "spreadsheet"))
    row = [f"{get_column_letter(k + 1)}2" for k in range(x.shape[1] + expected.shape[1])]
    sheets = [Sheet(cells | dict(zip(row, point, strict=False))) for point in x[::3].tolist()]
    assert_repeats([[sheet[cell] for cell in row[x.shape[1] :]] for sheet in sheets], expected[::3])
    if name in ("rsm", "stated", "names", "long", "high_degree"):
        assert (len(cells) > len(surrogate.outputs)) == (name in ("long", "high_degree"))


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_the_normal_value_of_any_law_is_repeated(law, tmp_path):
    family = through_normal(law)

    def only_z(state):
        others = len(state["families"]) - 1
        state["families"][0] = family.to_dict()
        state["coefficients"] = [float(term == [1, *[0] * others]) for term in state["terms"]]

    surrogate = altered("pce", only_z)
    x = np.ones((203, len(surrogate.inputs)))
    x[:, 0] = [*law.from_normal(np.linspace(-4.5, 4.5, 201)), max(law.lower, -1e90), min(law.upper, 1e90)]
    values = run_python(tmp_path, export(surrogate, "python"), x)[0]
    assert values.reshape(-1) == pytest.approx(family.argument(x[:, 0]), abs=1e-9)


def chaospy_names(surrogate):
    exec(export(surrogate, "chaospy"), names := {})
    return names


@pytest.mark.parametrize(
    "name", ["rsm", "pce_mapped", "stated", "logarithms", "assumed", "assumed_logs", "heavy"]
)
def test_chaospy_finds_our_mean_and_indices(name):
    import chaospy

    surrogate, x, expected = case(name)
    law, polynomial, expansion, coefficients, germ = chaospy_names(surrogate)["CHAOS"][surrogate.outputs[0]]
    model = surrogate.models[surrogate.outputs[0]]
    weights = np.array(model.to_dict(model.input_names())["model"]["coefficients"])
    present, shares = model.multi_indices_[1:] > 0, weights[1:] ** 2 / (weights[1:] @ weights[1:])
    assert_repeats(polynomial(*np.transpose([germ(point) for point in x])), expected[:, :1])
    assert chaospy.E(polynomial, law) == pytest.approx(weights[0], rel=1e-9)
    first = shares @ (present & (present.sum(axis=1) == 1)[:, None])
    assert chaospy.Sens_m(polynomial, law) == pytest.approx(first, abs=1e-8)
    assert chaospy.FirstOrderSobol(expansion, coefficients) == pytest.approx(first, abs=1e-8)
    assert chaospy.TotalOrderSobol(expansion, coefficients) == pytest.approx(shares @ present, abs=1e-8)
    samples = polynomial(*law.sample(8192, rule="sobol"))
    assert samples.mean() == pytest.approx(weights[0], abs=0.01 * samples.std())
    assert samples.std() == pytest.approx(np.linalg.norm(weights[1:]), rel=0.05)


def test_chaospy_samples_keep_the_correlation_and_the_header_warns():
    surrogate = case("correlated")[0]
    names = chaospy_names(surrogate)
    ours = surrogate.predict(surrogate.models["y"].inputs.sample(200_000))
    theirs = names["polynomial"](*names["distribution"].sample(8192, rule="sobol"))
    assert (theirs.mean(), theirs.std()) == pytest.approx((ours.mean(), ours.std()), rel=0.01)
    assert "the inputs are correlated" in export(surrogate, "chaospy")
    assert "not a polynomial in a, b, c" in export(case("logarithms")[0], "chaospy")


def test_names_stay_text(tmp_path):
    surrogate, x, expected = case("names")
    source = export(surrogate, "python", name="coding: rot13\nimport os")
    calls = "[m['INPUTS'], m['max_'](*x[0]), m['math_'](*x[0]), m['predict'](dict(zip(m['INPUTS'], x[0])))]"
    inputs, first, last, by_name = run_python(tmp_path, source, x, calls)[2]
    assert (tuple(inputs), [first, last]) == (NAMES, pytest.approx(expected[0, [0, -1]]))
    assert by_name == pytest.approx(expected[0])
    assert "(lambda_, sigma_max, a_, NAN, x, v1_1, M_PI, a, output1, int)" in source
    run_c(
        tmp_path,
        export(surrogate, "c", name="*/ ??/"),
        x,
        len(OUTPUTS),
        ["-Wall", "-Werror", "-D_GNU_SOURCE"],
    )
    lines = export(surrogate, "spreadsheet").splitlines()
    assert sum("=" in line for line in lines) == len(OUTPUTS)
    assert all(line[:1] in "#=" for line in lines)
    (tmp_path / "names.xlsx").write_bytes(export_workbook(surrogate))
    labels = {
        cell.value: cell.data_type for cell in openpyxl.load_workbook(tmp_path / "names.xlsx").active["A"]
    }
    assert labels["=1+1"] == "s"
    assert "f" not in labels.values()


def test_a_point_that_is_no_number_gives_no_number(tmp_path):
    surrogate, x, _ = case("logarithms")
    values, flags = run_c(tmp_path, export(surrogate, "c"), x[:1] * [1, np.nan, 1], 1)
    assert np.isnan(values[0, 0])
    assert flags[0]
    exec(export(surrogate, "python"), names := {})
    for point in ([1.0, np.nan, 1.0], [1.0, 1.0]):
        with pytest.raises(ValueError, match="each of: a, b, c"):
            names["predict"](point)


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_computes_the_workbooks(tmp_path):
    names = ("names", "long", "heavy", "logarithms")
    for name in names:
        surrogate, x, _ = case(name)
        (file := tmp_path / f"{name}.xlsx").write_bytes(export_workbook(surrogate))
        book = openpyxl.load_workbook(file)
        for row, value in enumerate(x[-1].tolist(), 5):
            book.active.cell(row, 2, value)
        book.save(file)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "computed"]
    subprocess.run(
        [*command, *(f"{name}.xlsx" for name in names)], cwd=tmp_path, check=True, capture_output=True
    )
    for name in names:
        _, x, expected = case(name)
        sheet = openpyxl.load_workbook(tmp_path / "computed" / f"{name}.xlsx", data_only=True).active
        values = [sheet.cell(x.shape[1] + 7 + k, 2).value for k in range(expected.shape[1])]
        assert values == pytest.approx(expected[-1], rel=1e-9)
        assert "extrapolated" in [cell.value for cell in sheet["E"]]


def test_the_command_writes_each_form(tmp_path):
    case("offset")[0].save(file := tmp_path / "fit.json")
    assert "def z(a, b, c)" in cli("export", file, "--to", "Py").out
    assert "def y(" not in cli("export", file, "--to", "python", "--outputs", "z").out
    assert "Warning: z:" in cli("export", file, "-o", tmp_path / "fit.c").err
    assert "Warning: The surrogate" in (tmp_path / "fit.c").read_text("utf-8")
    assert cli("export", file, "--to", "excel", "-o", tmp_path / "fit.xlsx").status == 0
    assert openpyxl.load_workbook(tmp_path / "fit.xlsx").active["A6"].value == "b"
    point, comma = (cells_of(cli("export", file, "--to", "formula", "--decimal", mark).out) for mark in ".,")
    assert comma["D2"] == point["D2"].replace(".", ",") != point["D2"]


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ((), "--to python"),
        (("--to", "pyton"), "Did you mean 'python'"),
        (("--to", "spreadsheet"), "the kind pce or rsm"),
        (("--to", "chaospy"), "the kind pce or rsm"),
        (("--to", "c", "--outputs", "nothing"), "no output 'nothing'"),
        (("--to", "c", "-o", "fit.xlsx"), "--to spreadsheet"),
        (("--to", "c", "-o", "fit.json"), "overwrite the surrogate"),
    ],
)
def test_a_mistake_gets_its_cure(arguments, cure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ended = cli("export", shutil.copy(SAVED["kriging"], "fit.json"), *arguments)
    assert (ended.status, ended.out) == (2, "")
    assert cure in ended.err
