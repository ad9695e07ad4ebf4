"""Every way in which ccx is known to fail, with the real program: none may end as a silent number."""

import pytest

from betasurf_fe_adapters.runs.model import Outcome
from tests.betasurf.solvers.preset_studies import reader
from tests.betasurf.study.faults import Fault
from tests.codes import codes
from tests.fe_adapters.calculix_runs import DECK, PLASTIC, TIP, changed, keep_only, needs_ccx, run_ccx

pytestmark = needs_ccx

READER = reader("calculix", tip='quantity = "displacement", node = 124, direction = "z"')
BRICK = "1, 1, 13, 15, 3, 6, 18, 20, 8, 9, 14, 10, 2, 11, 19, 12,"
INVERTED = "1, 6, 18, 20, 8, 1, 13, 15, 3, 11, 19, 12, 7, 9, 14, 10,"
FAILURES = {
    "missing deck": (None, "*ERROR in readinput"),
    "missing include": ("*INCLUDE, INPUT=gone.inp\n" + DECK, "*ERROR in readinput"),
    "unfilled placeholder": (changed(DECK, "210000.0", "{{E}}"), "*ERROR reading *ELASTIC"),
    "negative modulus": (changed(DECK, "210000.0", "-1.0"), "modulus should exceed 0.0"),
    "poisson 0.6": (changed(DECK, ", 0.3", ", 0.6"), "*ERROR reading *ELASTIC"),
    "unknown set": (changed(DECK, "TIP, 3,", "TOP, 3,"), "*ERROR reading *CLOAD"),
    "real for an integer": (changed(DECK, "TIP, 3,", "TIP, 3.0,"), "*ERROR reading *CLOAD"),
    "inverted element": (changed(DECK, BRICK + "\n7,", INVERTED + "\n2,"), "*ERROR in e_c3d"),
    "increment limit": (changed(PLASTIC, "INC=200", "INC=3"), "max. # of increments reached"),
    "modulus nan": (changed(DECK, "210000.0", "nan"), Fault("calculix_deck.not_finite", text="nan")),
    "byte-order mark": ("\ufeff" + DECK[DECK.index("*NODE") :], Fault("calculix_deck.byte_order_mark")),
    "misspelt keyword": (changed(DECK, "*CLOAD", "*CLAOD"), "Card image: *CLAOD"),
    "empty load": (changed(DECK, "-5000.0", ""), Fault("calculix_deck.empty_value", keyword="CLOAD")),
    "no supports": (changed(DECK, "*BOUNDARY\nFIXED, 1, 3\n", ""), Fault("calculix_deck.no_supports")),
    "too few supports": (changed(DECK, "FIXED, 1, 3", "FIXED, 1, 2"), Fault("calculix_run.mechanism")),
    "load nan": (changed(DECK, "-5000.0", "nan"), Fault("calculix_deck.not_finite", text="nan")),
    "no step": (DECK[: DECK.index("*STEP")], Fault("calculix_deck.no_step")),
    "comma in modulus": (changed(DECK, "210000.0", "210000,0"), Fault("calculix_deck.decimal_comma")),
    "comma in poisson": (changed(DECK, ", 0.3", ", 0,3"), Fault("calculix_deck.decimal_comma")),
    "comma in load": (changed(DECK, "-5000.0", "-5,0e3"), Fault("calculix_deck.decimal_comma")),
    "long load": (
        changed(DECK, "-5000.0", "-5.00000000000000e+03"),
        Fault("calculix_deck.truncated_number", width=20),
    ),
    "long modulus": (
        changed(DECK, "210000.0", "2.100000000000000e+05"),
        Fault("calculix_deck.truncated_number", width=20),
    ),
    "long repr": (
        changed(DECK, "-5000.0", "1.234567890123456e-05"),
        Fault("calculix_deck.truncated_number", width=20),
    ),
    "nothing converges": (
        changed(PLASTIC, "FIXED, 1, 3", "FIXED, 1, 1"),
        Fault("calculix_run.no_converged_increment"),
    ),
}


@pytest.mark.parametrize(("deck", "fault"), FAILURES.values(), ids=FAILURES)
def test_a_faulty_run_fails_with_or_without_its_log(tmp_path, deck, fault):
    reading = READER.read(tmp_path, run_ccx(tmp_path, deck))
    assert (reading.outcome, reading.outputs, reading.transient) == (Outcome.CRASHED, {}, False)
    if isinstance(fault, Fault):
        fault.check(reading.message)
    else:  # the words of ccx itself
        assert fault in reading.message
    for kept in ((".inp", ".dat", ".sta", ".frd"), (".inp", ".dat")):
        keep_only(tmp_path, *kept)
        assert READER.read(tmp_path).outcome is Outcome.CRASHED


def test_a_job_name_with_its_extension_fails_although_ccx_exits_with_0(tmp_path):
    assert run_ccx(tmp_path, DECK, argument="job.inp") == 0
    reading = READER.read(tmp_path, 0)
    assert reading.outcome is Outcome.CRASHED
    assert "*ERROR in readinput" in reading.message
    assert "calculix_run.job_name_with_suffix" in codes([reading.message])


HARMLESS = {
    "as it is": DECK,
    "windows": ("** nosník\n" + DECK).replace("\n", "\r\n").encode("cp1250"),
    "lower case": DECK.lower(),
    "no blanks": DECK.replace(", ", ",").replace(".0,", ",").replace(".0\n", "\n"),
    "mark before a comment": "\ufeff" + DECK,
    "long but not changed": changed(DECK, "0.3", "0.30000000000000004441"),
    "temperature": changed(DECK, "210000.0, 0.3", "210000,0.3,20"),
    "abaqus leftovers": "*Preprint, echo=NO\n" + DECK,
}


@pytest.mark.parametrize("deck", HARMLESS.values(), ids=HARMLESS)
def test_a_sound_deck_passes_however_it_is_spelt_and_whatever_is_kept(tmp_path, deck):
    reading = READER.read(tmp_path, run_ccx(tmp_path, deck, "Beam_07"))
    assert (reading.outcome, reading.outputs) == (Outcome.FINISHED, {"tip": TIP})
    for kept in ((".inp", ".dat", ".sta", ".frd"), (".inp", ".dat"), (".dat",)):
        keep_only(tmp_path, *kept)
        reading = READER.read(tmp_path)
        assert (reading.outputs, reading.warnings) == ({"tip": TIP}, ())


def test_a_warning_is_quoted(tmp_path):
    reading = READER.read(tmp_path, run_ccx(tmp_path, changed(DECK, "*STEP", "*STEP, NLGEON")))
    assert reading.outcome is Outcome.FINISHED
    assert "parameter not recognized: NLGEON" in reading.warnings[0]


def test_a_step_without_a_load_is_warned_of(tmp_path):
    reading = READER.read(tmp_path, run_ccx(tmp_path, changed(DECK, "*CLOAD\nTIP, 3, -5000.0\n", "")))
    assert reading.warnings[0].code == "calculix_run.no_displacement"


def test_divergence_is_told_from_a_kill_without_a_log(tmp_path):
    reading = READER.read(tmp_path, run_ccx(tmp_path, PLASTIC))
    assert reading.outcome is Outcome.DIVERGED
    assert "increment size smaller than minimum" in reading.message
    for kept in ((".inp", ".dat", ".sta", ".frd"), (".inp", ".dat", ".sta")):
        keep_only(tmp_path, *kept)
        assert READER.read(tmp_path).outcome is Outcome.DIVERGED
    progress = (tmp_path / "job.sta").read_text()
    (tmp_path / "job.sta").write_text(progress[: progress.index("\n", progress.index("1U")) + 1])
    assert READER.read(tmp_path).outcome is Outcome.CRASHED


@pytest.mark.parametrize("suffix", [".dat", ".frd"])
def test_a_result_file_that_was_cut_off_gives_no_number(tmp_path, suffix):
    run_ccx(tmp_path, DECK)
    keep_only(tmp_path, ".inp", ".sta", suffix)
    file = tmp_path / f"job{suffix}"
    file.write_text(file.read_text().partition("-3.7729")[0] + "-3.7")
    assert READER.read(tmp_path).outcome is Outcome.CRASHED


def test_a_job_name_with_a_blank_is_read_whole(tmp_path):
    reading = READER.read(tmp_path, run_ccx(tmp_path, DECK, "my beam"))
    assert reading.outputs == {"tip": TIP}  # all seven digits, so from the .dat file


def test_two_jobs_in_a_folder_are_not_guessed_between(tmp_path):
    for job in ("a", "b"):
        run_ccx(tmp_path, DECK, job)
    Fault("calculix_run.several_jobs", jobs=["a", "b"]).check(READER.read(tmp_path).message)
    assert reader("calculix", 'job = "b.inp"', t='quantity = "time"').read(tmp_path).outputs == {"t": 1}
