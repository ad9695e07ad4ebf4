"""Runs that people already have: as a study's model, as the start of one, and with no study at all."""

import csv
import json
import shutil
import tomllib

import numpy as np
import pytest
from scipy import stats

import betasurf
from betasurf.runs.data.existing import existing_runs
from betasurf.study.definition import define
from betasurf.study.source import Source
from betasurf.study.validation import validate
from tests.betasurf.harness import cli, write_study
from tests.codes import codes, params_of, refused
from tests.fe_adapters.calculix_runs import DECK, PLASTIC, TIP, changed, keep_only, needs_ccx, run_ccx
from tests.fe_adapters.test_table_formats import FREET

POINTS = np.random.default_rng(3).normal([10, 4], [1, 1], (24, 2)).round(4)
VARIABLES = """
[variables]
R = { dist = "normal", mean = 10, std = 1 }
S = { dist = "normal", mean = 4, std = 1 }
[surrogate]
kind = "rsm"
"""
TEXT_RUNS = """
[models.old]
kind = "data"
path = "runs"
templates = ["in.txt"]
outputs = { margin = { file = "out.txt", pattern = 'margin = (\\S+)' } }
"""
TEMPLATE = "resistance = {{R}}\nload = {{S}}\nfactor = 1\n"
PYTHON_MODEL = """
[models.m]
kind = "python"
file = "m.py"
outputs = ["margin", "ratio"]
"""
SOLVE = "def solve(x):\n    return {'margin': x['R'] - x.get('k', 1) * x['S'], 'ratio': x['S'] / x['R']}\n"
BEAM = """
[variables]
E = { dist = "lognormal", mean = 210000, cov = 0.05 }
F = { dist = "lognormal", mean = 5000, cov = 0.15 }
[surrogate]
kind = "pce"
[models.beam]
kind = "data"
path = "%s"
templates = ["beam.inp"]
"""
LEFT_OUT = "existing_runs.left_out"
TIP_PATTERN = r"""outputs = { tip = { file = "beam.dat", pattern = '^ +124 +\S+ +\S+ +(\S+)' } }"""


def write_folders(root, files_of):
    for number, (r, s) in enumerate(POINTS, 1):
        (root / f"r{number}").mkdir(parents=True)
        for name, text in files_of(r, s).items():
            (root / f"r{number}" / name).write_text(text)
    return root


def text_files(r, s):
    deck = TEMPLATE.replace("{{R}}", str(r)).replace("{{S}}", str(s))
    return {"in.txt": deck, "out.txt": f"load = {s}\nmargin = {r - s:.8f}\nCPU time: {r * s:.2f}\n"}


def listed_runs(out):
    with (out / "runs.csv").open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def diagnostics_of(ended, output):
    return ended.json["surrogates"][output]["diagnostics"]


def about_folder(name, diagnostics):
    return [each for each in diagnostics if f"folder {name}: " in each["message"]]


def fitted(data, tmp_path, *flags):
    ended = cli("fit", data, "--kind", "rsm", "-o", tmp_path / "fit.json", "--json", *flags)
    assert ended.json["new_runs"] == 0
    return ended, betasurf.load_surrogate(tmp_path / "fit.json")


@pytest.fixture(scope="module")
def forty(tmp_path_factory):
    root = tmp_path_factory.mktemp("by hand")
    rng = np.random.default_rng(0)
    forms = ["{:.1f}", "{:.6e}", "{:.8E}", "{:.0f}.", "{:+.10g}"]
    for run in range(1, 43):
        modulus, force = (
            forms[run % 5].format(rng.normal(21e4, 15e3)),
            forms[run % 4].format(-rng.normal(5e3, 900)),
        )
        deck = changed(
            DECK, "210000.0, 0.3", f"{modulus} ,{['0.3', '.30', '3e-1'][run % 3]}", "-5000.0", force
        )
        deck = f"** variant {run}\n{deck if run % 6 else deck.lower()}".replace(
            "\n", "\r\n" if run % 2 else "\n"
        )
        run_ccx(
            root / f"run {run}",
            changed(deck, "*CLOAD", "*CLAOD") if run == 17 else deck,
            "beam" if run % 7 else f"v{run}",
        )
        if run % 3:
            keep_only(root / f"run {run}", ".inp", ".dat")
    (root / "run 31" / "beam.dat").write_text("")
    return root


@needs_ccx
@pytest.mark.parametrize(
    "outputs",
    [
        TIP_PATTERN,
        'solver = "calculix"\noutputs = { tip = { quantity = "displacement", node = 124, direction = "z" } }',
    ],
    ids=["pattern", "preset"],
)
def test_forty_calculix_folders_become_a_surrogate_and_the_broken_ones_are_named(forty, tmp_path, outputs):
    template = changed(DECK, "210000.0", "{{E}}", "-5000.0", "-{{F}}")
    study = write_study(tmp_path, BEAM % forty.as_posix() + outputs, beam_inp=template)
    ended = cli("fit", study, "--json", "--seed", 2)
    assert (ended.json["new_runs"], ended.json["surrogates"]["tip"]["runs"]) == (0, 40)
    found = diagnostics_of(ended, "tip")
    assert all(LEFT_OUT in codes(about_folder(f"run {run}", found)) for run in (17, 31))
    assert "*CLAOD" in about_folder("run 17", found)[0]["message"]
    assert codes(found).count(LEFT_OUT) == 2
    surrogate = betasurf.load_surrogate(tmp_path / "study.out" / "surrogate.json")
    assert np.ravel(surrogate.predict([[200000, 5500]])) == pytest.approx(TIP * 1.1 * 1.05, rel=1e-3)
    outcomes = [row["outcome"] for row in listed_runs(tmp_path / "study.out")]
    assert (len(outcomes), outcomes.count("finished"), outcomes[16], outcomes[30]) == (
        42,
        40,
        "crashed",
        "crashed",
    )


@needs_ccx
def test_draft_of_calculix_folders_passes_check(forty, tmp_path):
    drafted = cli("init", "--from", forty, tmp_path)
    assert all(f"folder run {run}: left out" in drafted.out for run in (17, 31))
    study = tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))
    assert list(study["variables"]) == ["E", "F_tip"]
    checked = cli("check", tmp_path, "--json", "--kind", "pce")
    assert checked.status == 0
    modulus, force = (checked.json["variables"][name]["mean"] for name in study["variables"])
    assert checked.json["outputs"]["tip_uz"] == pytest.approx(TIP * force / 5000 * 210000 / modulus, rel=1e-3)


@needs_ccx
def test_existing_calculix_folders_spare_a_runnable_model_its_runs(forty, tmp_path):
    text = changed(BEAM % forty.as_posix(), '"data"', '"calculix"', "path =", "existing =") + TIP_PATTERN
    text += '\n[formulas]\ndown = "-F"\n[limit_states]\nsag = "tip + 4.5"'
    study = write_study(tmp_path, text, beam_inp=changed(DECK, "210000.0", "{{E}}", "-5000.0", "{{down}}"))
    result = cli("reliability", study, "--json").json
    spreads = np.log1p(np.square([0.05, 0.15]))
    beta = (np.log(4.5 / -TIP) + (spreads[1] - spreads[0]) / 2) / np.sqrt(spreads.sum())
    assert result["reliability"]["sag"]["beta"] == pytest.approx(beta, abs=0.05)
    assert result["new_runs"] < 6


@needs_ccx
@pytest.mark.parametrize("kept", [(".inp", ".dat", ".sta", ".frd"), (".inp", ".dat")])
def test_a_calculix_run_that_stopped_early_is_not_finished_under_a_plain_pattern(tmp_path, kept):
    for run, force in enumerate(["500", "900", "1200", "1500", "1900", "5000"]):
        run_ccx(
            tmp_path / "runs" / str(run),
            changed(PLASTIC, "-5000.0", f"-{force}", "0.1, 1.0, 1e-3, 0.1", "0.5, 1.0, 0.1, 0.5"),
            "beam",
        )
        keep_only(tmp_path / "runs" / str(run), *kept)
    template = changed(PLASTIC, "-5000.0", "-{{F}}", "0.1, 1.0, 1e-3, 0.1", "0.5, 1.0, 0.1, 0.5")
    study = write_study(tmp_path, BEAM % "runs" + TIP_PATTERN, beam_inp=template)
    assert " 124 " in (tmp_path / "runs" / "5" / "beam.dat").read_text()
    assert about_folder(5, diagnostics_of(cli("fit", study, "--json"), "tip"))
    outcomes = [row["outcome"] for row in listed_runs(tmp_path / "study.out")]
    assert outcomes == ["finished"] * 5 + ["diverged" if ".sta" in kept else "crashed"]


def test_every_folder_left_out_is_named_with_its_reason(tmp_path):
    root = write_folders(tmp_path / "runs", text_files)
    (root / "r1" / "out.txt").unlink()
    (root / "r2" / "out.txt").write_text("margin = NaN")
    (root / "r3" / "in.txt").write_text(text_files(1, 2)["in.txt"].replace("factor = 1", "factor = 2"))
    (root / "r4" / "in.txt").unlink()
    shutil.copy(root / "r5" / "out.txt", root / "r6")
    (root / "r25").mkdir()
    (root / "later").mkdir()
    (root / "r24").rename(root / "later" / "r24")
    ended = cli("fit", write_study(tmp_path, VARIABLES + TEXT_RUNS, in_txt=TEMPLATE), "--json")
    fit = ended.untrusted_json["surrogates"]["margin"]  # r6 is warned of but kept, and spoils the fit
    reasons = {
        "r1": ("results.no_file", "out.txt"),
        "r2": ("text.missing_value", "NaN"),
        "r3": ("folders.different_line", "factor = 2"),
        "r4": ("folders.no_deck", "in.txt"),
        "r6": ("folders.copied_results", "r5"),
    }
    for folder, (code, value) in reasons.items():
        assert value in params_of(code, about_folder(folder, fit["diagnostics"])).values(), folder
    assert "folders.empty" in codes(about_folder("r25", fit["diagnostics"]))
    assert fit["runs"] == 20


@pytest.mark.parametrize("on_failure", ["skip", "collapse", "stop"])
def test_a_diverged_folder_is_a_collapse_only_where_the_study_says_so(tmp_path, on_failure):
    root = write_folders(tmp_path / "runs", text_files)
    (root / "r2" / "out.txt").write_text("load = 3\nmargin = 1\nno convergence")
    (root / "r3" / "out.txt").write_text("")
    outputs = "} , peak = { file = 'out.txt', pattern = 'load = (\\S+)', at_collapse = true } }"
    settings = f'logs = ["out.txt"]\ndiverged_pattern = "no convergence"\non_failure = "{on_failure}"'
    study = write_study(tmp_path, VARIABLES + changed(TEXT_RUNS, "} }", outputs) + settings, in_txt=TEMPLATE)
    if on_failure == "stop":
        with refused("existing_runs.failed_run", place="r2", outcome="diverged"):
            betasurf.load_study(study).fit()
        return
    source = Source.read(study)
    runs = existing_runs(define(source, validate(source, source.parse())), "old").training
    assert np.flatnonzero(runs.collapsed).tolist() == ([1] if on_failure == "collapse" else [])
    assert np.flatnonzero(~runs.known("margin")).tolist() == [1, 2]
    assert runs.outputs["peak"][1] == 3


def test_a_deck_that_breaks_a_formula_of_the_study_is_left_out(tmp_path):
    def files(r, s):
        return text_files(r, s) | {"in.txt": f"{r} {s} {s / (3 if s == POINTS[4, 1] else 2):.4f}"}

    write_folders(tmp_path / "runs", files)
    study = write_study(
        tmp_path, VARIABLES + TEXT_RUNS + '[formulas]\nhalf = "S / 2"', in_txt="{{R}} {{S}} {{half}}"
    )
    found = about_folder("r5", diagnostics_of(cli("fit", study, "--json"), "margin"))
    assert (found[0]["code"], params_of("existing_runs.formula_differs", found)["name"]) == (LEFT_OUT, "half")
    assert betasurf.load_surrogate(tmp_path / "study.out" / "surrogate.json").inputs == ("R", "S")


def test_an_included_mesh_that_differs_is_another_model(tmp_path):
    def files(r, s):
        mesh = f"*NODE\n1, {'2.0' if r == POINTS[7, 0] else '1.0' if r > 10 else '1e0'}"
        return {
            "a.inp": f"*INCLUDE, INPUT=mesh.msh\n*CLOAD\n{r}, {s}",
            "mesh.msh": mesh,
            "out.txt": f"margin = {r - s}",
        }

    write_folders(tmp_path / "runs", files)
    template = "*INCLUDE, INPUT=mesh.msh\n*CLOAD\n{{R}}, {{S}}"
    study = write_study(tmp_path, VARIABLES + TEXT_RUNS.replace("in.txt", "a.inp"), a_inp=template)
    found = about_folder("r8", diagnostics_of(cli("fit", study, "--json"), "margin"))
    assert (found[0]["code"], params_of("folders.different_include", found)["file"]) == (LEFT_OUT, "mesh.msh")


@pytest.mark.parametrize(
    ("files_of", "inputs"),
    [
        (text_files, ("resistance", "load")),
        (
            lambda r, s: {
                "inputs.json": json.dumps({"R": r, "S": s, "k": 1}),
                "results.json": json.dumps({"margin": r - s}),
            },
            ("R", "S"),
        ),
        (
            lambda r, s: {
                "params.in": f"2 variables\n{r} R\n{s} S\n1 functions",
                "results.out": f"{r - s} margin",
            },
            ("R", "S"),
        ),
        (
            lambda r, s: {
                "parameters.txt": f"R = {r}\nS = {s}",
                "curve.csv": f"step,margin\n1,0\n2,{r - s}\n3,0\n",
            },
            ("R", "S"),
        ),
    ],
    ids=["decks", "json", "dakota", "curve"],
)
def test_folders_are_fitted_and_drafted_with_no_study(tmp_path, files_of, inputs):
    root = write_folders(tmp_path / "runs", files_of)
    (root / "r99").mkdir()
    ended, surrogate = fitted(root, tmp_path)
    assert (surrogate.inputs, list(ended.json["surrogates"])) == (inputs, ["margin"])
    assert np.ravel(surrogate.predict([[10.5, 4]])) == pytest.approx(6.5)
    assert LEFT_OUT in codes(about_folder("r99", diagnostics_of(ended, "margin")))
    assert cli("init", "--from", root, tmp_path / "draft").status == 0
    checked = cli("check", tmp_path / "draft", "--json", "--kind", "rsm")
    assert (checked.status, checked.json["outputs"]["margin"]) == (
        0,
        pytest.approx(POINTS.mean(axis=0) @ [1, -1], abs=0.5),
    )


def test_sobol_of_a_folder(tmp_path):
    root = write_folders(
        tmp_path / "runs", lambda r, s: {"inputs.txt": f"R = {r}\nS = {s}", "results.txt": f"y = {3 * r}"}
    )
    first = cli("sobol", root, "--outputs", "y", "--kind", "pce", "--json").json["sensitivity"]["y"]["first"]
    assert first == pytest.approx({"R": 1, "S": 0}, abs=0.02)


@pytest.fixture(scope="module")
def own_results(tmp_path_factory):
    solve = SOLVE.replace("    return", "    assert x['R'] < 11.5\n    return")
    text = VARIABLES + "runs = 20\nmax_runs = 20" + PYTHON_MODEL + 'inputs = ["R", "S", "k", "twice"]'
    text += '\n[constants]\nk = 1\n[formulas]\ntwice = "2 * S"'
    study = write_study(tmp_path_factory.mktemp("own"), text, m_py=solve)
    cli("fit", study)
    return study.parent / "study.out"


@pytest.mark.parametrize("part", ["", "store", "runs.csv"])
def test_our_own_results_are_fitted_without_their_bookkeeping(own_results, tmp_path, part):
    finished = [row["outcome"] for row in listed_runs(own_results)].count("finished")
    ended, surrogate = fitted(own_results / part, tmp_path, "--outputs", "ratio")
    assert (surrogate.inputs, ended.json["surrogates"]["ratio"]["runs"]) == (("R", "S"), finished)
    assert finished < 20
    assert LEFT_OUT in codes(diagnostics_of(ended, "ratio"))


def test_runs_that_exist_are_never_made_again(tmp_path):
    rows = [(10, 4), *POINTS]
    table = "r,s,Margin,ratio\n" + "".join(f"{r},{s},{r - s},{s / r}\n" for r, s in rows)
    text = VARIABLES + PYTHON_MODEL + 'existing = "old.csv"\ninputs = ["R", "S", "k"]\n[constants]\nk = 1\n'
    study = write_study(tmp_path, text + '[limit_states]\ng = "margin - 4"', m_py=SOLVE, old_csv=table)
    checked = cli("check", study, "--json").json
    assert (checked["new_runs"], checked["outputs"]["margin"]) == (0, 6)
    assert params_of("existing_runs.assumed_values", checked["diagnostics"])["values"] == {"k": 1}
    result = cli("reliability", study, "--json").json
    assert result["reliability"]["g"]["pf"] == pytest.approx(stats.norm.cdf(-np.sqrt(2)), rel=0.1)
    assert result["model_runs"] - result["new_runs"] == 25
    assert result["new_runs"] < 6


def test_an_existing_table_may_hold_what_a_formula_is_made_of(tmp_path):
    table = "R,S,margin\n" + "".join(f"{r},{s},{r - s}\n" for r, s in POINTS)
    model = changed(PYTHON_MODEL, ', "ratio"', "") + 'existing = "old.csv"\ninputs = ["R", "down"]'
    solve = "def solve(x):\n    return {'margin': x['R'] + x['down']}\n"
    study = write_study(tmp_path, VARIABLES + model + '\n[formulas]\ndown = "-S"', m_py=solve, old_csv=table)
    assert cli("fit", study, "--json").json["surrogates"]["margin"]["q2"] == pytest.approx(1)
    (tmp_path / "old.csv").write_text(table.replace("R,S", "R,load"))
    assert cli("fit", study).error.keys == ("models", "m", "existing")


def test_draft_takes_the_stochastic_model_of_a_freet_project(tmp_path):
    (tmp_path / "a.fre").write_text(FREET)
    assert cli("init", "--from", tmp_path / "a.fre", tmp_path).status == 0
    study = tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))
    assert study["variables"]["fc"] == {"dist": "lognormal", "mean": 30, "std": 4.5}
    assert study["correlation"]["pairs"] == [["fc", "h", -0.4]]
    assert cli("check", tmp_path).status == 0
