"""`fit`, `predict`, `sobol` and studies on tables of finished runs."""

import csv
import io

import numpy as np
import pytest

import betasurf as bs
from tests.betasurf.harness import cli, write_study
from tests.codes import codes, params_of

NORMALS = {name: {"dist": "normal", "mean": 0, "std": 1} for name in ("U1", "U2")}
OPENSEES_STUDY = """
[variables]
Au = {{ dist = "normal", mean = 500, std = 25 }}
Ao = {{ dist = "lognormal", mean = 250, std = 10 }}
P = {{ dist = "beta", alpha = 2, beta = 2, lower = 20, upper = 30 }}
E = {{ dist = "weibull", scale = 210, shape = 20 }}
[models.truss]
kind = "data"
path = '{path}'
outputs = ["Node_2_Disp_2"]
[limit_states]
sag = "13 - abs(Node_2_Disp_2)"
[sensitivity]
"""


def write_table(path, **columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.17g", ",", header=",".join(columns), comments=""
    )
    return path


def predictions(*arguments):
    ended = cli("predict", *arguments)
    assert ended.status == 0, ended.err
    return list(csv.DictReader(io.StringIO(ended.out)))


def table_study(folder, variables, g):
    model = f'[models.m]\nkind = "data"\npath = "runs.csv"\noutputs = ["y"]\n[limit_states]\ng = "{g}"\n[sensitivity]\n'
    return write_study(folder, f"[variables]\n{variables}\n{model}")


def test_real_runs_predict_six_thousand_others(shared_data, tmp_path):
    file = tmp_path / "truss.json"
    assert (
        cli("fit", shared_data / "fe/quofem_truss_200.out", "--outputs", "node_2_disp_2", "-o", file).status
        == 0
    )
    rows = predictions(file, shared_data / "fe/quofem_truss_6000.out")
    true, predicted = np.array(
        [[row["Node_2_Disp_2_observed"], row["Node_2_Disp_2"]] for row in rows], float
    ).T
    assert len(rows) == 6000
    assert np.sqrt(np.mean((predicted / -true - 1) ** 2)) < 5e-4


def test_real_runs_give_sobol_indices_and_beta(shared_data, tmp_path):
    study = write_study(tmp_path, OPENSEES_STUDY.format(path=shared_data / "fe/quofem_truss_200.out"))
    ended = cli("run", study, "--json")
    total = {"P": 0.597, "E": 0.333, "Ao": 0.052, "Au": 0.023}
    assert ended.json["sensitivity"]["Node_2_Disp_2"]["total"] == pytest.approx(total, abs=0.005)
    assert ended.json["reliability"]["sag"]["beta"] == pytest.approx(2.983, abs=0.03)
    assert (ended.status, ended.json["model_runs"], ended.json["new_runs"]) == (0, 200, 0)


def test_a_flattering_r2_is_a_poor_fit(shared_data, tmp_path):
    lines = (shared_data / "composite_panel_fe.csv").read_text().splitlines()
    (tmp_path / "first.csv").write_text("\n".join(lines[:13]))
    columns = "--inputs", "corr_decay,amplitude_cm", "--outputs", "n_crit_kN"
    ended = cli("fit", tmp_path / "first.csv", *columns, "--kind", "rsm", "-o", tmp_path / "s.json", "--json")
    fit = ended.untrusted_json["surrogates"]["n_crit_kN"]
    assert (ended.status, fit["status"]) == (3, "poor_fit")
    assert (fit["r2"], fit["q2"]) == pytest.approx((0.7710, -2.7964), abs=1e-3)


def test_predict_gives_the_tables_columns_then_value_std_and_flag(tmp_path):
    a, b = bs.design(NORMALS, 30).T
    file = tmp_path / "s.json"
    shown = cli(
        "fit",
        write_table(tmp_path / "t.csv", a=a, b=b, y=1 + 2 * a + 3 * a * b),
        "--outputs",
        "y",
        "--kind",
        "rsm",
        "-o",
        file,
    )
    assert "y = 1 + 2" in shown.out
    (tmp_path / "new.csv").write_text("case;B;A\n=1+1;-0,5;0,5\nfar;0;9\n")
    near, far = predictions(file, tmp_path / "new.csv")
    assert list(near) == ["case", "B", "A", "y", "y_std", "extrapolated"]
    assert (float(near["y"]), near["extrapolated"], far["extrapolated"]) == (pytest.approx(1.25), "0", "1")
    assert not near["case"].startswith("=")


def test_sobol_from_arbitrary_rows_with_a_huge_offset(tmp_path):
    u1, u2 = bs.design(NORMALS, 50, seed=3).T
    table = write_table(tmp_path / "t.csv", U1=u1, U2=u2, y=1e9 + u1 + 2 * u2)
    found = cli("sobol", table, "--outputs", "y", "--json").json["sensitivity"]["y"]
    assert found["first"] == pytest.approx({"U1": 0.2, "U2": 0.8}, abs=0.02)
    assert "analyses.inferred_distributions" in codes(found["diagnostics"])


def test_correlated_columns_are_noticed(tmp_path):
    u1, u2 = bs.design(bs.RandomInputs(NORMALS, [("U1", "U2", 0.5)]), 200).T
    table = write_table(tmp_path / "t.csv", U1=u1, U2=u2, y=u1 + 2 * u2)
    found = cli("sobol", table, "--outputs", "y", "--json").json["sensitivity"]["y"]
    assert found["shapley"] == pytest.approx({"U1": 19 / 56, "U2": 37 / 56}, abs=0.02)


def test_constant_columns(tmp_path):
    x1 = bs.design(NORMALS, 30)[:, 0]
    table = write_table(tmp_path / "t.csv", x1=x1, x2=0 * x1 + 7, y=3 * x1 + 7, flat=0 * x1 + 0.1)
    found = cli("sobol", table, "--inputs", "x1,x2", "--outputs", "y,flat", "--json").untrusted_json
    assert found["sensitivity"]["y"]["total"] == pytest.approx({"x1": 1, "x2": 0})
    assert params_of("remarks.constant_inputs", found["surrogates"]["y"]["diagnostics"])["inputs"] == ["x2"]
    assert found["sensitivity"]["flat"]["total"] == {"x1": None, "x2": None}
    assert found["surrogates"]["flat"]["r2"] is None
    assert [each["status"] for each in found["sensitivity"].values()] == ["converged", "poor_fit"]


@pytest.mark.parametrize("kind", ["auto", "pce"])
def test_rows_without_a_result_or_outside_the_distribution_are_named(tmp_path, kind):
    x = np.append(np.linspace(0, 1, 20), 1.3)
    write_table(tmp_path / "runs.csv", x=x, y=np.where(np.arange(21) == 5, np.nan, 2 * x))
    variables = f'x = {{ dist = "uniform", lower = 0, upper = 1 }}\n[surrogate]\nkind = "{kind}"'
    found = cli("run", table_study(tmp_path, variables, "1.8 - y"), "--json").json
    diagnostics = found["surrogates"]["y"]["diagnostics"]
    assert params_of("tables.at_cell", diagnostics)["line"] == 7
    outside = params_of("existing_runs.lines_out_of_range", diagnostics)
    assert (outside["lower"], outside["upper"], outside["places"]) == (0, 1, [22])
    assert codes(diagnostics).count("existing_runs.lines_out_of_range") == 1
    assert "remarks.outside_support" not in codes(diagnostics)
    assert found["reliability"]["g"]["pf"] == pytest.approx(0.1, abs=0.002)


def test_a_design_point_beyond_the_runs_is_extrapolated(tmp_path):
    x = np.linspace(-1, 1, 20)
    write_table(tmp_path / "runs.csv", x=x, y=x)
    ended = cli("run", table_study(tmp_path, 'x = { dist = "normal", mean = 0, std = 1 }', "4 - y"), "--json")
    result = ended.untrusted_json["reliability"]["g"]
    assert (ended.status, result["status"]) == (3, "extrapolated")
    assert codes(result["diagnostics"])[0] == "learning.design_point_outside_runs"
    assert params_of("learning.point", result["diagnostics"])["x"] == pytest.approx({"x": 4}, abs=5e-4)
    assert ended.untrusted_json["sensitivity"]["y"]["status"] == "extrapolated"


def test_a_drafted_study_runs(tmp_path):
    laws = {"a": {"dist": "uniform", "lower": 1, "upper": 3}, "b": {"dist": "gumbel", "mean": 10, "std": 2}}
    a, b = bs.design(laws, 100).T
    table = write_table(tmp_path / "t.csv", **{"Wall depth [m]": a, "b": b, "Tip load": 3 * a + b})
    assert cli("init", "--from", table, tmp_path / "draft").status == 0
    study = bs.load_study(tmp_path / "draft")
    assert [law.name for law in study.inputs.marginals] == ["uniform", "gumbel"]
    [indices] = study.run(report=False).sensitivity.values()
    assert list(indices.first.values()) == pytest.approx([3 / 7, 4 / 7], abs=0.03)


def test_a_missing_value_is_no_collapse_and_the_study_is_told_so(tmp_path):
    x = np.linspace(0, 1, 20)
    write_table(tmp_path / "runs.csv", x=x, y=np.where(x > 0.9, np.nan, x))
    study = table_study(tmp_path, 'x = { dist = "uniform", lower = 0, upper = 1 }', "2 - y")
    study.write_text(study.read_text() + '[execution]\non_failure = "collapse"\n')
    assert params_of("model_run.idle_collapse", bs.load_study(study).check().warnings)["model"] == "m"


def test_beta_from_thousands_of_runs(tmp_path):
    x = 1.5 * np.random.default_rng(0).standard_normal((6000, 2))
    np.savetxt(
        tmp_path / "runs.csv", np.column_stack([x, np.exp(x @ [0.06, 0.08])]), header="a b y", comments=""
    )
    study = """
    [variables]
    a = { dist = "normal", mean = 0, std = 1 }
    b = { dist = "normal", mean = 0, std = 1 }
    [models.runs]
    kind = "data"
    path = "runs.csv"
    outputs = ["y"]
    [limit_states]
    service = "exp(0.3) - y"
    """
    result = cli("reliability", write_study(tmp_path, study), "--json").json["reliability"]["service"]
    assert (result["status"], result["beta"]) == ("converged", pytest.approx(3.0, abs=0.02))
