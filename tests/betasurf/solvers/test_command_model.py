"""A solver driven through files, from the study file to the stored runs."""

import csv
import json
import math
import shutil
import sys
from pathlib import Path

import pytest

from betasurf.study.source import Source
from tests.betasurf.harness import cli, diagnostics_in, write_study
from tests.betasurf.study.faults import Fault
from tests.codes import params_of, records

STUDY = r"""
[constants]
third = "1 / 3"
[variables]
R = { dist = "normal", mean = 10, std = 0.8 }
S = { dist = "normal", mean = 7, std = 0.6 }
[formulas]
load = "3 * S"
[limit_states]
strength = "margin"
[reliability]
method = "form"
[surrogate]
kind = "rsm"
runs = 10
max_runs = 10
[models.beam]
kind = "command"
command = ['PYTHON', "-S", "solver.py", "job.inp"]
templates = ["job.inp"]
outputs = { margin = { file = "out.txt", pattern = 'margin\s*=\s*(\S+)' } }
"""
DECK = "{{R:.3f}} {{load}} {{third:.6f}}\n"
SOLVER = """
import sys
R, load, third = map(float, open(sys.argv[1]).read().split())
# TROUBLE
with open("out.txt", "w") as out:
    print("margin =", R - load * third, "double =", 2 * R, file=out)
"""
DIVERGES = 'if R < 9.4: print("1 2\\n2", R, "\\n3 1\\nno convergence"); sys.exit(4)'


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "můj nosník"


def make(folder, keys="", *, trouble="", deck=DECK, edit=("", ""), **files):
    text = STUDY.replace(*edit).replace("PYTHON", sys.executable) + keys
    files = {"job_inp": deck, "solver_py": SOLVER.replace("# TROUBLE", trouble), **files}
    return write_study(folder, text, **files)


def run(study, *flags, command="reliability"):
    return cli(command, study, "--json", *flags)


def listed(folder):
    with (folder / "study.out" / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def run_folders(folder):
    return sorted((folder / "study.out" / "store").glob("beam-*/*"))


@pytest.mark.parametrize("workers", [1, 2])
def test_beta_comes_from_runs_stored_as_written_and_a_moved_study_repeats_none(folder, workers):
    result = run(make(folder), "--workers", workers).json
    assert result["reliability"]["strength"]["beta"] == pytest.approx(3, abs=0.05)
    assert result["new_runs"] == len(run_folders(folder)) == 10
    for row, made in zip(listed(folder), run_folders(folder), strict=True):
        in_deck = [float(number) for number in (made / "job.inp").read_text().split()]
        assert in_deck == [float(row[name]) for name in ("R", "load", "third")]
        assert json.loads((made / "inputs.json").read_text())["R"] == in_deck[0]
    moved = shutil.move(folder, folder.with_name("elsewhere"))
    again = run(Path(moved) / "study.toml").json
    assert (again["new_runs"], again["reliability"]) == (0, result["reliability"])


@pytest.mark.parametrize(
    ("change", "new_runs"),
    [
        ({"deck": DECK + "\n"}, 1),
        ({"trouble": "import helper  # edited"}, 1),
        ({"helper_py": "# edited"}, 1),
        ({"mesh_txt": "fine"}, 1),
        ({"keys": 'files = ["mesh.txt"]\nenv = { MODE = 2 }'}, 1),
        ({"edit": ('"-S"', '"-S", "-B"')}, 1),
        (
            {
                "keys": 'files = "mesh.txt"\ntimeout = 99\nerror_pattern = "oops"\nenv = { OMP_NUM_THREADS = 1 }'
            },
            0,
        ),
        ({"edit": (r"margin\s*=", r"margin *=")}, 0),
    ],
)
def test_only_what_makes_a_run_makes_it_again(folder, change, new_runs):
    base = {"keys": 'files = ["mesh.txt"]', "trouble": "import helper", "helper_py": "", "mesh_txt": "coarse"}
    assert run(make(folder, **base), command="check").json["new_runs"] == 1
    assert run(make(folder, **base | change), command="check").json["new_runs"] == new_runs


def test_a_script_with_a_full_path_runs_in_place_and_counts_but_its_log_does_not(folder):
    edit = ('"solver.py", "job.inp"', f"'{folder / 'solver.py'}', 'job.inp', '{folder / 'calls.log'}'")
    for trouble, new_runs in (("", 1), ("", 0), ("# edited", 1)):
        study = make(folder, edit=edit, trouble=f'print(1, file=open(sys.argv[2], "a")) {trouble}')
        assert run(study, command="check").json["new_runs"] == new_runs
    assert (folder / "calls.log").read_text().split() == ["1", "1"]


def test_a_changed_pattern_reads_the_kept_folders_and_never_serves_the_old_number(folder):
    def margin(edit=("", "")):
        result = run(make(folder, edit=edit), command="check").json
        return float(listed(folder)[0]["margin"]), result["new_runs"]

    doubled = (r"'margin\s*", r"'double\s*")
    assert margin() == (pytest.approx(3, abs=1e-4), 1)
    assert margin(doubled) == (20, 0)
    shutil.rmtree(run_folders(folder)[0])
    assert margin() == (pytest.approx(3, abs=1e-4), 0)
    assert margin(doubled) == (20, 1)


@pytest.mark.parametrize(
    "mistake",
    [{"edit": ("'margin", "'margn")}, {"edit": ("out.txt", "out.dat")}, {"keys": 'end_pattern = "Finito"'}],
)
def test_a_mistyped_pattern_stops_the_study_early_and_its_runs_are_not_lost(folder, mistake):
    for _ in range(2):
        Fault("campaign.no_readable_run", model="beam").check_refusal(run(make(folder, **mistake)))
        assert len(run_folders(folder)) == 2
    result = run(make(folder)).json
    assert (result["model_runs"], result["new_runs"], len(run_folders(folder))) == (10, 8, 10)


def test_a_first_run_that_fails_without_a_word_is_skipped_and_reads_no_stale_file(folder):
    trouble = 'import os\nif os.getcwd().endswith("000001"): sys.exit(0)'
    result = run(make(folder, 'files = ["*.txt"]', trouble=trouble, out_txt="margin = 99")).json
    assert [row["outcome"] for row in listed(folder)] == ["crashed"] + 9 * ["finished"]
    assert params_of("results.no_file", diagnostics_in(result))["name"] == "out.txt"


def test_a_copied_file_is_not_read_by_a_later_pattern(folder):
    files = {"keys": 'files = ["old.txt"]', "old_txt": "margin = 99"}
    assert run(make(folder, **files), command="check").status == 0
    study = make(folder, edit=("out.txt", "old.txt"), **files)
    Fault("results.stale_file").check_refusal(run(study, command="check"))


@pytest.mark.parametrize(
    ("on_failure", "fate"), [("skip", "model_run.left_out"), ("collapse", "model_run.counted_as_collapse")]
)
def test_only_a_diverged_run_can_be_a_collapse(folder, on_failure, fate):
    keys = f'diverged_pattern = "no convergence"\non_failure = "{on_failure}"'
    study = make(folder, keys, trouble=f"{DIVERGES}\nif R > 10.9: sys.exit('bad mesh')")
    found = [one for one in records(diagnostics_in(run(study).untrusted_json)) if "outcome" in one["params"]]
    for row in listed(folder):
        R = float(row["R"])
        assert row["outcome"] == ("diverged" if R < 9.4 else "crashed" if R > 10.9 else "finished")
    assert {(one["params"]["outcome"], one["code"]) for one in found} == {
        ("diverged", fate),
        ("crashed", "model_run.left_out"),
    }
    assert params_of("solver.says", found) == {"line": "no convergence"}
    assert params_of("solver.exit_code", found)["exit_code"] == 1
    assert params_of("solver.last_words", found) == {"line": "bad mesh"}
    assert run(study).untrusted_json["new_runs"] == 0


def test_stop_ends_at_the_first_failed_run(folder):
    study = make(folder, 'diverged_pattern = "no convergence"\non_failure = "stop"', trouble=DIVERGES)
    Fault("solver.says", outcome="diverged", line="no convergence").check_refusal(run(study))
    *before, last = (row["outcome"] for row in listed(folder))
    assert (set(before) - {"finished"}, last) == (set(), "diverged")


def test_the_peak_of_a_partial_curve_serves_at_collapse(folder):
    peak = 'outputs = { margin = { file = "stdout", columns = 2, reduce = "max", at_collapse = true } }\n#'
    study = make(
        folder, "diverged_exit_codes = 4", trouble=DIVERGES.replace("9.4", "99"), edit=("outputs", peak)
    )
    result = run(study, command="sobol").json
    assert result["sensitivity"]["margin"]["mean"] == pytest.approx(10, abs=0.01)  # sampled
    assert math.isclose(result["sensitivity"]["margin"]["variance"], 0.64, rel_tol=0.02)


def test_a_missing_licence_is_tried_again_by_the_next_call(folder):
    trouble = (
        f"import os\nif R > 10.9 and not os.path.exists({str(folder / 'key')!r}): sys.exit('No license')"
    )
    study = make(folder, trouble=trouble)
    run(study)
    crashed = sum(row["outcome"] == "crashed" for row in listed(folder))
    (folder / "key").touch()
    assert run(study).json["new_runs"] == crashed > 0
    assert {row["outcome"] for row in listed(folder)} == {"finished"}


@pytest.mark.parametrize("argument", ["job.inp", "decks/job.inp"])
def test_a_deck_in_a_subfolder_is_found_however_the_command_names_it(folder, argument):
    edit = ('"job.inp"]\ntemplates = ["', f'"{argument}"]\ninputs = ["R"]\ntemplates = ["decks\\')
    study = make(
        folder, 'files = ["decks/mesh"]', edit=edit, trouble='open(sys.argv[1][:-7] + "mesh/a/b.txt")'
    )
    (folder / "decks" / "mesh" / "a").mkdir(parents=True)
    (folder / "decks" / "mesh" / "a" / "b.txt").touch()
    (folder / "job.inp").rename(folder / "decks" / "job.inp")
    assert run(study, command="check").json["new_runs"] == 1


def test_without_placeholders_the_solver_gets_every_variable_in_a_file(folder):
    solver = """
    import json
    x = json.load(open("inputs.json"))
    print("margin =", x["R"] - x["S"], file=open("out.txt", "w"))
    """
    study = make(folder, edit=('templates = ["job.inp"]', ""), solver_py=solver)
    assert run(study, command="check").status == 0
    assert float(listed(folder)[0]["margin"]) == pytest.approx(3)


@pytest.mark.parametrize(
    ("mistake", "fault"),
    [
        ({"edit": ("'PYTHON'", "'no-such-solver'")}, Fault("solver.no_program", program="no-such-solver")),
        (
            {"edit": ("command = [", 'command = "python solver.py" #')},
            Fault("solver.no_shell", arguments='["python", "solver.py"]'),
        ),
        ({"edit": ('s = ["job.inp', 's = ["jb.inp')}, Fault("text.no_file", within="jb.inp")),
        ({"keys": 'files = ["mesh/*.msh"]'}, Fault("solver.no_file_to_copy")),
        ({"keys": 'files = ["."]'}, Fault("solver.copies_the_study")),
        (
            {"deck": "\n{{lod}}"},
            Fault("templates.unknown_name", place="job.inp, line 2", name="lod", nearest="load"),
        ),
        ({"deck": "{{R:.0f}} {{load}} {{third}}"}, Fault("templates.loses_scatter")),
        ({"deck": "{{R}} {{load}} {{third:.1f}}"}, Fault("templates.loses_value", text="0.3")),
        ({"deck": "{{R:5.3f}} {{load}} {{third}}"}, Fault("templates.too_wide")),
        ({"deck": "1 2 3"}, Fault("templates.no_placeholder")),
        ({"keys": 'inputs = ["R", "S", "load", "third"]'}, Fault("templates.unused_input", input="S")),
        ({"edit": (r"(\S+)", r"\S+")}, Fault("results.pattern_without_group")),
        (
            {"keys": 'error_pattern = "*ERROR"'},
            Fault("results.invalid_pattern", at="error_pattern", pattern="*ERROR"),
        ),
        ({"edit": ("pattern =", "patern =")}, Fault("schema.unknown_key", nearest="pattern")),
        ({"edit": ("pattern =", "column = 2, pattern =")}, Fault("model_section.pattern_or_column")),
        ({"edit": ("out.txt", "../out.txt")}, Fault("model_section.file_outside_run")),
    ],
)
def test_a_mistake_is_told_before_any_run(folder, mistake, fault):
    ended = run(make(folder, **mistake))
    fault.check_refusal(ended)
    assert ended.error.keys[:2] == ("models", "beam")
    assert not run_folders(folder)


def test_windows_paths_keep_their_backslashes_and_other_arguments_their_escapes():
    text = r"""
    command = ["C:\Program Files\new\run.exe", "tools\run.py", "print(\"a\tb\")", 'x\y.z', "C:\\a\\b"]
    templates = ["decks\new.inp"]
    existing = "runs\tuesday"
    env = { HOME = "D:\temp" }
    """
    assert Source(Path("study.toml"), text).parse() == {
        "command": [r"C:\Program Files\new\run.exe", r"tools\run.py", 'print("a\tb")', r"x\y.z", r"C:\a\b"],
        "templates": [r"decks\new.inp"],
        "existing": r"runs\tuesday",
        "env": {"HOME": r"D:\temp"},
    }


@pytest.mark.parametrize(
    ("said", "is_suspect"), [("Solution DIVERGED", True), ("no convergence\\nstep 2\\nstep 3\\ndone", False)]
)
def test_a_divergence_that_no_pattern_knows_is_quoted_if_it_is_the_solvers_last_word(
    folder, said, is_suspect
):
    found = run(make(folder, trouble=f'print("{said}")'), command="check").json["diagnostics"]
    assert len(found) == is_suspect
    assert not is_suspect or params_of("solver.sounds_diverged", found) == {"line": "Solution DIVERGED"}


@pytest.mark.parametrize(("keys", "is_idle"), [("", True), ("diverged_exit_codes = 4", False)])
def test_collapse_is_said_to_be_idle_while_nothing_tells_a_divergence(folder, keys, is_idle):
    found = run(make(folder, f'on_failure = "collapse"\n{keys}'), command="check").codes
    assert ("model_run.idle_collapse" in found) == is_idle


def test_an_edited_file_that_the_deck_names_by_its_full_path_is_warned_of(folder, tmp_path):
    mesh = tmp_path / "mesh.txt"
    mesh.write_text("coarse")
    study = make(folder, edit=('["job.inp"]', '["job.inp", "more.inp"]'), more_inp=f"*INCLUDE, INPUT={mesh}")
    assert [run(study, command="check").json["warnings"] for _ in range(2)] == [[], []]
    mesh.write_text("fine")
    [warning] = run(study, command="check").json["diagnostics"]
    assert params_of("solver.unlisted_file_changed", [warning])["file"] == str(mesh)
