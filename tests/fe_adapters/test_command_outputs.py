import pytest

from betasurf_fe_adapters.command.outputs import ColumnOutput, PatternOutput, reduce_curve
from betasurf_fe_adapters.command.result_files import NoValueError, UnreadableError
from betasurf_fe_adapters.command.results import PatternJudge, ResultReader
from betasurf_fe_adapters.runs.model import Outcome
from tests.codes import codes, params_of, refused

SPELLINGS = {
    "1.208E+00": 1.208,
    "7.28e-006": 7.28e-6,
    "0.1000000E+01": 1.0,
    "875.": 875.0,
    "148.810E-12": 148.81e-12,
    "-219.E-03": -0.219,
    "-3.711330-103": -3.71133e-103,
    "1.0D+03": 1000.0,
    "-.5": -0.5,
}


@pytest.fixture
def read(tmp_path):
    def read(text, kind, *settings, **options):
        (tmp_path / "out.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return kind("out.txt", *settings, **options).read(tmp_path)

    return read


@pytest.mark.parametrize(("text", "number"), SPELLINGS.items())
def test_every_spelling_of_a_number_is_read_whole(read, text, number):
    for pattern in (r"tip\s*=\s*(\S+)", r"tip = ([-\d.]+)"):
        assert read(f"tip = 9\r\ntip = {text} mm\r\n", PatternOutput, pattern).number == number
    assert read(f"1 9\n2 {text}\n", ColumnOutput, [2]).number == number


@pytest.mark.parametrize("word", ["NaN", "-nan", "*****", "NoValue", "Infinity", "-1.#IND00"])
@pytest.mark.parametrize(
    "pattern", [r"tip = (\S+)", r"tip\s*=\s*([-+\d.eE]+)", r"(a )?tip = (?P<value>\d+\.\d+) mm"]
)
def test_a_newer_failure_never_falls_back_on_an_older_match(read, word, pattern):
    with pytest.raises(NoValueError):
        read(f"tip = 1.5 mm\ntip = {word} mm\n", PatternOutput, pattern)


def test_a_pattern_that_eats_the_sign_or_leading_digits_is_refused(read):
    for text in ("-3.25", "13.25"):
        with refused("results.partial_number", UnreadableError, caught="3.25", whole=text):
            read(f"tip = {text}\n", PatternOutput, r"tip.*(\d+\.\d+)")
    assert read("tip.....3.25\n", PatternOutput, r"tip\.+(\d+\.\d+)").number == 3.25
    assert read("8.8E-11-3.7E+00\n", PatternOutput, r"^.{7}(.{8})").number == -3.7


def test_matches_form_a_curve_in_a_legacy_code_page(read):
    text = "síla = -1,5\nsíla = -4,25\n\fsíla = -2\n".encode("cp1250")
    value = read(text, PatternOutput, r"síla = (\S+)", "max", -2.0)
    assert (value.number, value.warnings) == (8.5, ())


def test_an_ambiguous_comma_needs_the_decimal_mark(read):
    with refused("results.ambiguous_number", UnreadableError):
        read("u = 1,234\n", PatternOutput, r"u = (\S+)")
    assert read("u = 1,234\n", PatternOutput, r"u = (\S+)", decimal=",").number == 1.234


def test_a_pattern_without_a_match_quotes_a_line_like_it(read):
    with refused("results.no_match_in_line", UnreadableError, line="Tip: 3.5"):
        read("Tip: 3.5\ndone\n", PatternOutput, r"tip\s*=\s*(\S+)")


@pytest.mark.parametrize(
    ("reduce", "number", "warns"),
    [("last", -5, False), ("max", 4, False), ("min", -5, True), ("absmax", 5, True)],
)
def test_a_peak_at_the_last_point_is_warned_of(reduce, number, warns):
    value = reduce_curve([1, 4, -5], reduce)
    assert (value.number, bool(value.warnings)) == (number, warns)


@pytest.mark.parametrize(
    "text",
    [
        "step R1 R2\n1 -1.5 -1\n2 -4.5 -2\n3 -3 -1\n",
        "step R1 R2\n1 -1.5 -1\n2 -4.5 -2\n3 -3 -1",
        '"step","R1","R2"\r\n1,-1.5,-1\r\n2,-4.5,-2\r\n3,-3,-1\r\n',
        "step, R1, R2\n1, -1.5, -1\n2, -4.5, -2\n3, -3, -1\n",
        "step;r1 [kN];r2 [kN];\n1;-1,5;-1;\n2;-4,5;-2;\n3;-3;-1;\n",
        "Results of job\n# step  R1 (kN)  R2 (kN)\n-----\n1 -1,5 -1\n2 -4,5 -2\n3 -3 -1\n",
        "load step\tR1\tR2\n[-]\tkN\tkN\n1\t-1.5\t-1\n2\t-4.5\t-2\n3\t-3\t-1\n",
        "step R1 R2\n1 -1.5 -1\n\fstep R1 R2\n2 -4.5 -2\n3 -3 -1\nnode x y\n1 -70 -80\n",
        "step R1 R2\n1 -1.5 -1\ncutting the step\n2 -4.5 -2\n3 -3 -1\n",
        "step R1 R2\n1 -1.5 -1\n2 -4.5 -2\n3 -3 -1\n3 steps done in 2 s\n",
        "step R1 R2\n1 -1.5E+00-1.0E+00\n2 -4.5E+00-2.0E+00\n3 -3.0E+00-1.0E+00\n",
        "| step | R1 | R2 |\n|---|---|---|\n| 1 | -1.5 | -1 |\n| 2 | -4.5 | -2 |\n| 3 | -3 | -1 |\n",
    ],
)
def test_named_columns_are_summed_scaled_and_reduced(read, text):
    assert read(text, ColumnOutput, ["R1", "R2"], "max", -1.0).number == 6.5
    assert read(text, ColumnOutput, ["R1", "R2"]).number == -4


@pytest.mark.parametrize("cut", ["0.4", "0.4 4.2", "0.4 4.25000e", "0.4 4.25000e-0", "0.4 -"])
def test_a_recorders_cut_last_line_is_left_out_with_a_warning(read, cut):
    value = read(f"0.1 1.00000e-03\n0.2 2.00000e-03\n0.3 3.00000e-03\n{cut}", ColumnOutput, [2])
    assert value.number == 3e-3
    assert codes(value.warnings) == ["results.last_line_cut"]


@pytest.mark.parametrize(
    ("text", "column", "code", "params"),
    [
        ("t load\n1 2\n", "lod", "results.no_column", {"column": "lod"}),
        ("t load\n1 2\n", "lod", "general.did_you_mean", {"nearest": "load"}),
        ("1 2\n", "load", "results.give_column_number", {}),
        ("1 2\n", 3, "results.no_column_number", {"width": 2}),
        ("t R R\n1 2 3\n", "R", "results.repeated_column", {"numbers": "2 and 3"}),
        ("1 2 3\n2   4\n3 4 5\n", 2, "results.uneven_rows", {"line": 2, "file": "out.txt", "values": 2}),
        ("1 2\n2 NaN\n3 1\n", 2, "text.missing_value", {"text": "NaN"}),
        ("1,2\n2,\n3,1\n", 2, "results.uneven_rows", {"line": 2}),
        ("1\n*****\n", 1, "text.overflowed_field", {}),
        ("t load\n", "load", "results.no_rows", {}),
    ],
)
def test_a_table_that_could_be_misread_is_refused(read, text, column, code, params):
    with refused(code, UnreadableError, **params):
        read(text, ColumnOutput, [column], "max")


JUDGE = PatternJudge(
    end="^Done", error="ERROR", divergence="no convergence", warning="WARNING", diverged_exit_codes=[7]
)


@pytest.mark.parametrize(
    ("log", "exit_code", "outcome", "quoted", "transient"),
    [
        ("Licensed to Example; no licence errors\nDone", 0, "finished", "", False),
        ("Done", None, "finished", "", False),
        ("Done", 3, "crashed", "exit code 3", False),
        ("ERROR in mesh\nDone", 0, "crashed", "ERROR in mesh", False),
        ("step 4", 0, "crashed", "step 4", False),
        ("ERROR: no convergence in step 4", 201, "diverged", "no convergence in step 4", False),
        ("License no. 17, NO WARRANTY\nno convergence", 1, "diverged", "no convergence", False),
        ("gave up", 7, "diverged", "gave up", False),
        ("no convergence", -11, "crashed", "signal 11", False),
        ("no convergence", 139, "crashed", "signal 11", False),
        ("no convergence", 0xC0000005, "crashed", "C0000005", False),
        ("no convergence", -9, "crashed", "signal 9", True),
        ("no convergence\nTraceback (most recent call last):\nKeyError", 1, "crashed", "KeyError", False),
        ("no convergence\nLicense checkout failed", 7, "crashed", "License checkout failed", True),
        ("no convergence\nNo space left on device", 1, "crashed", "No space left", True),
    ],
)
def test_a_crash_or_missing_licence_is_never_a_divergence(
    tmp_path, log, exit_code, outcome, quoted, transient
):
    (tmp_path / "stdout.log").write_text(log)
    reading = JUDGE(tmp_path, exit_code)
    assert (reading.outcome, reading.transient) == (outcome, transient)
    assert quoted in reading.message


def test_a_diverged_run_keeps_what_its_partial_curve_gives(tmp_path):
    (tmp_path / "stdout.log").write_bytes(b"\x01\x02\xff WARNING: soft hinge\nno convergence\n")
    (tmp_path / "curve").write_text("1 5\n2 8\n3 7\n")
    outputs = {"peak": ColumnOutput("curve", [2], "max"), "tip": PatternOutput("out.txt", "tip = (.*)")}
    reading = ResultReader(outputs, JUDGE).read(tmp_path, 1)
    assert (reading.outcome, reading.outputs) == (Outcome.DIVERGED, {"peak": 8})
    assert "WARNING: soft hinge" in params_of("solver.warns", reading.warnings)["line"]
