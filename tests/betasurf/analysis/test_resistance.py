import math

import numpy as np
import pytest

from betasurf import load_study
from tests.betasurf.harness import cli, write_study
from tests.codes import codes, params_of, refused

VARIABLES = """
[variables]
fc = { dist = "lognormal", characteristic = 30, fractile = 0.05, cov = 0.15 }
fy = { dist = "lognormal", characteristic = 500, fractile = 0.05, cov = 0.05 }
b = { dist = "lognormal", mean = 2, cov = 0.02 }
"""
PYTHON = '[execution]\nisolate = false\n[models.m]\nkind = "python"\nfile = "m.py"\noutputs = ["R"]\n'
TABLE = '[models.m]\nkind = "data"\npath = "runs.csv"\ninputs = ["fc", "fy", "b"]\noutputs = ["R"]\n'
FORMULA = '[formulas]\nR = "b * sqrt(fc * fy)"\n'
SECTION = '[resistance]\noutput = "R"\nmaterials = { fc = "concrete", fy = "steel" }\n'
SOLVE = "def solve(x):\n    R = x['b'] * (x['fc'] * x['fy']) ** 0.5\n    return {}\n"

SPREADS = np.sqrt(np.log1p(np.array([0.15, 0.05, 0.02]) ** 2))
MEDIANS = np.array([30, 500, 2]) * np.exp(
    [1.6448536 * SPREADS[0], 1.6448536 * SPREADS[1], -(SPREADS[2] ** 2) / 2]
)
MEANS = MEDIANS * np.exp(SPREADS**2 / 2)


def capacity(fc, fy, b=2):
    return b * np.sqrt(fc * fy)


EXACT = {
    "probabilistic": capacity(*MEDIANS) * math.exp(-3.04 * np.linalg.norm(SPREADS * [0.5, 0.5, 1])) / 1.06,
    "ecov": capacity(*MEANS) * (capacity(30, 500) / capacity(*MEANS)) ** (3.04 / 1.65) / 1.06,
    "global": capacity(0.85 * 30, 1.1 * 500) / 1.27,
    "partial": capacity(30 / 1.5, 500 / 1.15),
}


def study(folder, text, returned="{'R': R}", **files):
    return load_study(write_study(folder, text, m_py=SOLVE.format(returned), **files))


def answer(folder, text, status="converged", **more):
    results = study(folder, text, **more).resistance(report=False)
    assert results.status == status
    return results


def formats(results):
    return results.resistance.formats


def designs(results):
    return {name: each.design for name, each in formats(results).items()}


def table_of(x):
    return "fc,fy,b,R\n" + "\n".join(",".join(map(str, [*row, capacity(*row)])) for row in x)


def test_four_formats_from_34_runs_and_new_constants_cost_none(tmp_path):
    results = answer(tmp_path, VARIABLES + PYTHON + SECTION)
    assert results.new_runs == 34
    assert designs(results) == pytest.approx(
        EXACT | {"probabilistic": pytest.approx(EXACT["probabilistic"], rel=0.01)}
    )
    assert [entry.runs for entry in formats(results).values()] == [30, 2, 1, 1]
    changes = "gamma_rd = 1.25\nbeta = 4.3\nalpha_r = 0.7"
    again = study(tmp_path, VARIABLES + PYTHON + SECTION + changes).run(report=False)
    assert (again.status, again.new_runs) == ("converged", 0)
    assert designs(again)["global"] == pytest.approx(capacity(25.5, 550) / 1.5)
    ratio = capacity(30, 500) / capacity(*MEANS)
    assert designs(again)["ecov"] == pytest.approx(capacity(*MEANS) * ratio ** (0.7 * 4.3 / 1.65) / 1.25)


def test_a_formula_is_sampled_densely_and_costs_no_run(tmp_path):
    results = answer(tmp_path, VARIABLES + FORMULA + SECTION)
    assert designs(results) == pytest.approx(EXACT, rel=1e-4)
    assert (results.model_runs, results.status, results.warnings) == (0, "converged", ())


def test_formats_share_runs_with_each_other_and_with_check(tmp_path):
    own = "{ partial_factor = 1, global_ratio = 1 }"
    text = VARIABLES + PYTHON + SECTION.replace('"concrete"', own).replace('"steel"', own)
    text += 'formats = ["ecov", "global", "partial"]'
    assert study(tmp_path, text).check().new_runs == 1
    assert answer(tmp_path, text).new_runs == 1


def test_limit_states_learn_from_these_runs_and_a_second_call_repeats_the_answer(tmp_path):
    text = (
        VARIABLES
        + PYTHON
        + SECTION
        + 'runs = 10\n[limit_states]\nuls = "R - 220"\n[reliability]\nmethod = "form"\n'
    )
    first, second = (
        study(tmp_path, text + '[surrogate]\nkind = "kriging"').run(report=False) for _ in range(2)
    )
    beta = math.log(capacity(*MEDIANS) / 220) / np.linalg.norm(SPREADS * [0.5, 0.5, 1])
    assert (first.status, first.reliability["uls"].beta) == ("converged", pytest.approx(beta, abs=0.05))
    assert first.surrogates["R"].runs == first.model_runs >= 14
    assert second.new_runs == 0
    assert (second.resistance, second.reliability) == (first.resistance, first.reliability)


@pytest.mark.parametrize("material", ['"concrete"', '{ kind = "concrete", characteristic = 29.77573 }'])
def test_a_negative_strength_is_reduced_in_size(tmp_path, material):
    text = '[variables]\nfc = { dist = "normal", mean = -38, std = 5 }\n[resistance]\noutput = "-10 * fc"\n'
    found = designs(
        answer(tmp_path, text + f'materials = {{ fc = {material} }}\nformats = ["global", "partial"]')
    )
    assert found == pytest.approx({"global": 297.7573 * 0.85 / 1.27, "partial": 297.7573 / 1.5})


def test_a_format_that_lacks_data_says_what_to_add_and_stops_no_other(tmp_path):
    results = answer(
        tmp_path,
        VARIABLES + FORMULA + SECTION.replace('"steel"', "{ partial_factor = 1.15 }"),
        "not_converged",
    )
    assert designs(results) == {name: pytest.approx(EXACT[name], rel=1e-4) for name in EXACT} | {
        "global": None
    }
    lack = params_of("resistance_section.no_factor", formats(results)["global"].warnings)
    assert (lack["names"], lack["key"]) == (["fy"], "global_ratio")
    bare = formats(answer(tmp_path, VARIABLES + FORMULA + '[resistance]\noutput = "R"', "not_converged"))
    assert bare["probabilistic"].status == "converged"
    assert codes(bare["ecov"].warnings) == ["resistance_section.no_materials"]


def test_a_diverged_run_counts_only_for_an_output_at_collapse(tmp_path):
    returned, section = "{'R': R, 'diverged': True}", SECTION + 'formats = "partial"'
    unmarked = formats(answer(tmp_path, VARIABLES + PYTHON + section, "not_converged", returned=returned))[
        "partial"
    ]
    assert unmarked.design is None
    assert codes(unmarked.warnings) == ["format_runs.failed_runs", "format_runs.mark_at_collapse"]
    marked = answer(tmp_path, VARIABLES + PYTHON + 'at_collapse = ["R"]\n' + section, returned=returned)
    assert designs(marked) == pytest.approx({"partial": EXACT["partial"]})
    assert marked.new_runs == 0


def test_a_sample_that_lost_its_weak_runs_is_not_trusted(tmp_path):
    found = formats(
        answer(tmp_path, VARIABLES + PYTHON + SECTION, "not_converged", returned="{'R': R / (x['fc'] > 29)}")
    )
    assert [entry.status == "converged" for entry in found.values()] == [False, True, False, False]
    lost = params_of("format_runs.failed_runs", found["probabilistic"].warnings)
    assert (lost["missing"], lost["total"], lost["output"]) == (1, 30, "R")
    assert codes(lost["advice"]) == ["format_runs.left_out", "format_runs.retry"]


def test_max_runs_is_kept(tmp_path):
    results = answer(
        tmp_path, VARIABLES + PYTHON + SECTION + "[surrogate]\nmax_runs = 20", "budget_exhausted"
    )
    assert results.new_runs == 4
    assert [entry.status for entry in formats(results).values()] == ["budget_exhausted", *["converged"] * 3]


def test_scatter_that_the_materials_miss_is_pointed_out(tmp_path):
    found = formats(answer(tmp_path, VARIABLES.replace("0.02", "0.2") + FORMULA + SECTION))
    assert codes(found["ecov"].warnings) == ["format_runs.above_probabilistic"]


def test_a_table_serves_through_its_surrogate_and_says_where_that_extrapolates(tmp_path):
    x = MEDIANS * np.exp(SPREADS * np.random.default_rng(1).standard_normal((60, 3)))
    results = answer(
        tmp_path,
        VARIABLES + TABLE + SECTION + '[surrogate]\nkind = "pce"',
        "extrapolated",
        runs_csv=table_of(x),
    )
    for name in ("probabilistic", "ecov"):
        assert formats(results)[name].status == "converged"
        assert designs(results)[name] == pytest.approx(EXACT[name], rel=2e-3)
    assert formats(results)["partial"].status == "extrapolated"


def test_a_table_of_just_the_right_runs_needs_no_surrogate(tmp_path):
    variables = VARIABLES.replace("characteristic = 30, fractile = 0.05", "mean = 38")
    section = '[resistance]\noutput = "R"\nformats = "ecov"\nmaterials.fc.characteristic = 30\n'
    variables = variables.replace("characteristic = 500, fractile = 0.05", "mean = 550")
    results = answer(
        tmp_path, variables + TABLE + section, runs_csv="fc,fy,b,R\n38,550,2,500\n30,550,2,420\n"
    )
    assert designs(results) == pytest.approx({"ecov": 342.10}, rel=1e-4)


def test_plan_writes_every_formats_runs_at_once(tmp_path):
    model = """[models.m]\nkind = "command"\ncommand = ["solver"]\ntemplates = ["deck.txt"]
outputs = { R = { file = "out.txt", pattern = 'R=(\\S+)' } }\n"""
    plan = study(tmp_path, VARIABLES + model + SECTION, deck_txt="{{fc}} {{fy}} {{b}}").plan()
    decks = [(folder / "deck.txt").read_text() for folder in plan.written]
    assert len(set(decks)) == 34
    assert sum(float(deck.split()[0]) == 20 for deck in decks) == 1


@pytest.mark.parametrize(
    ("load", "headline"),
    [
        (150, "150 is carried by every format"),
        (200, "200 is not carried by global factor, partial factors; carried by fully probabilistic, ECoV"),
        (300, "300 is not carried by any format"),
    ],
)
def test_the_verdict_on_a_design_load(tmp_path, load, headline):
    ended = cli("resistance", write_study(tmp_path, VARIABLES + FORMULA + SECTION + f"design_load = {load}"))
    assert ended.status == 0
    assert headline in " ".join(ended.out.split())


@pytest.mark.parametrize(
    ("old", "new", "code", "params"),
    [
        ('output = "R"', 'output = "RR"', "general.did_you_mean", {"nearest": "R"}),
        ('output = "R"', 'output = "3"', "resistance_section.bad_output", {}),
        ('output = "R"', 'output = "fc"', "resistance_section.idle_material", {"name": "fy"}),
        ('output = "R"', 'output = "R"\ndesign_load = -5', "resistance_section.load_not_positive", {}),
        ('output = "R"', 'output = "R"\ndesign_load = "b"', "graph.random_in_fixed", {"name": "b"}),
        ('output = "R"', 'output = "R"\nformats = ["ecv"]', "general.did_you_mean", {"nearest": "ecov"}),
        ("fc =", "fck =", "resistance_section.unknown_material", {"name": "fck"}),
        ('"steel"', '"stell"', "general.did_you_mean", {"nearest": "steel"}),
        ('"steel"', "{ characteristic = 600 }", "resistance_section.bad_characteristic", {}),
        (SECTION, "", "analyses.no_resistance", {}),
    ],
)
def test_bad_input_is_refused(tmp_path, old, new, code, params):
    with refused(code, **params):
        answer(tmp_path, VARIABLES + FORMULA + SECTION.replace(old, new))


def test_the_example_and_its_report(tmp_path):
    cli("init", "concrete-resistance", tmp_path)
    partial = cli("run", tmp_path, "--json").json["resistance"]["formats"]["partial"]
    force = 1473 * 500 / 1.15
    assert partial["design_resistance"] == pytest.approx(force * (540 - force / (2 * 300 * 20)) / 1e6)
    page = (tmp_path / "study.out" / "report.html").read_text("utf-8")
    assert "is carried by every format" in page
    assert "<svg" in page
