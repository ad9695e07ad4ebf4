import pytest

from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.solvers.sofistik.listing import read_listing
from betasurf_fe_adapters.solvers.sofistik.protocol import read_messages
from betasurf_fe_adapters.text.decoding import read_text
from tests.betasurf.solvers.preset_studies import number, reader
from tests.codes import codes, records, refused

TABLE = """
 Nodal Reactions Loadcase {case}   wind 2
     Node       P-X       P-Y       P-Z
       No      [kN]      [kN]      [kN]
{rows}
"""
ROWS = "        1                          15.5\n        2  -12345.6-1234567.8     100.0"
LANGUAGES = {
    "French": ("avertissement no.", "erreur no.", "0 erreurs et    1 avertissements", "Fin du calcul !"),
    "English": ("warning no.", "error no.", "0 errors and    1 warnings", "End of Calculation!"),
    "German": ("Warnung Nr.", "Fehler Nr.", "0 Fehler und    1 Warnungen", "Ende der Berechnung"),
}


@pytest.fixture(params=[b"\n", b"\r\n"], ids=["LF", "CRLF"])
def real(request, shared_data, tmp_path):
    def place(name):
        content = (shared_data / "fe" / name).read_bytes().replace(b"\r\n", b"\n")
        (tmp_path / name).write_bytes(content.replace(b"\n", request.param))
        return read_text(tmp_path / name)

    return place


def judged(folder, protocol=None, settings="", exit_code=0):
    if protocol is not None:
        (folder / "any name.prt").write_text(protocol, encoding="cp1252")
    return reader("sofistik", settings, y='file = "r.txt", label = "y"').judge(folder, exit_code)


def test_real_good_protocol(real, tmp_path):
    assert [message[:2] for message in read_messages(real("sofistik_ok.prt"))] == [("avertissement", 38)] * 2
    reading = judged(tmp_path)
    assert (reading.outcome, len(reading.warnings)) == (Outcome.FINISHED, 1)
    assert reading.warnings[0].endswith("d'armature.\"")
    assert judged(tmp_path, settings="ignore_warnings = [38]").warnings == ()


def test_real_failed_protocol_fails_despite_its_end_line(real, tmp_path):
    kinds = [message.kind for message in read_messages(real("sofistik_failed.prt"))]
    assert (kinds.count("erreur"), kinds.count("avertissement")) == (50, 68)
    reading = judged(tmp_path)
    assert (reading.outcome, reading.transient) == (Outcome.CRASHED, False)
    [error] = (
        one["params"] for one in records([reading.message]) if one["code"].startswith("sofistik_run.error")
    )
    assert (error["line"], error["text"].startswith("erreur no. 2042")) == (145, True)


def test_real_listing(real, tmp_path):
    table = read_listing(real("sofistik_ase.lst"))[1]
    assert (len(table.rows), table.rows[0].cells) == (40, ("", "", "15.5", "", "", ""))
    keys = 'table = "Forces aux noeuds", load_case = 10, column = "P-Z", '
    assert number("sofistik", tmp_path, keys + "row = 1005") == 15.5
    assert number("sofistik", tmp_path, keys + 'reduce = "max"') == 35.2
    assert number("sofistik", tmp_path, keys + "row = 1575") == 35.2
    assert number("sofistik", tmp_path, keys + 'reduce = "sum"') == pytest.approx(1000.0, abs=0.05)
    assert number("sofistik", tmp_path, 'table = "Somme des charges", column = "Z"') == -1000
    assert number("sofistik", tmp_path, 'table = "réactions", column = "Z", row = 10, reduce = "max"') == 1000
    with refused("sofistik_run.empty_column", UnreadableError, column="P-X"):
        number("sofistik", tmp_path, keys.replace("P-Z", "P-X") + "row = 1005")


@pytest.mark.parametrize(("warning", "error", "totals", "end"), LANGUAGES.values(), ids=LANGUAGES)
def test_protocols_in_each_language(tmp_path, warning, error, totals, end):
    def protocol(kind, last):
        return f"   *** Start: ase\n   +++++ {kind}  77 in X\n   Höhe\n    +++++    {totals} +++++\n   *** {last}\n"

    good = judged(tmp_path, protocol(warning, end))
    assert (good.outcome, codes(good.warnings)) == (Outcome.FINISHED, ["sofistik_run.warns"])
    assert good.warnings[0].params == {"text": f"{warning} 77 in X Höhe"}
    assert judged(tmp_path, protocol(error, end)).outcome is Outcome.CRASHED
    assert "sofistik_run.unfinished" in codes(
        [judged(tmp_path, protocol(warning, "Stop : Program ase")).message]
    )
    assert judged(tmp_path, protocol(warning, end), exit_code=3).outcome is Outcome.CRASHED


def test_a_message_in_an_unknown_language_is_an_error_until_its_word_is_set(tmp_path):
    protocol = " +++++ avviso no. 5 nel programma X\n *** Fine del calcolo!\n"
    assert judged(tmp_path, protocol).outcome is Outcome.CRASHED
    assert judged(tmp_path, protocol, 'warning_word = "avviso"').outcome is Outcome.FINISHED


@pytest.mark.parametrize(
    "line", ["Warnung Nr. 191 in Programm VERS", "avertissement no.   191 dans programme VERS"]
)
def test_missing_equilibrium_is_only_a_warning_to_sofistik_but_diverged_to_us(tmp_path, line):
    assert judged(tmp_path, f" +++++ {line}\n *** End of Calculation!\n").outcome is Outcome.DIVERGED
    assert judged(tmp_path, f" +++++ {line}\n").outcome is Outcome.CRASHED


def test_a_locked_database_or_a_missing_licence_is_worth_another_try(tmp_path):
    assert not judged(tmp_path).transient
    (tmp_path / "stdout.log").write_text("No licence available")
    assert judged(tmp_path).transient
    (tmp_path / "stdout.log").unlink()
    assert judged(tmp_path, " *** Start: ase\n WAIT FOR LOCK\n").transient


def test_blank_and_touching_cells_pages_and_load_cases(tmp_path):
    next_page = "\f SOFiSTiK  Page: 2\n" + TABLE.format(
        case=1, rows="        3                           4.5"
    )
    (tmp_path / "job.erg").write_text(
        TABLE.format(case=1, rows=ROWS) + next_page + TABLE.format(case=2, rows=ROWS)
    )
    keys = 'table = "nodal reactions", '
    assert number("sofistik", tmp_path, keys + 'load_case = 1, column = "P-Z", reduce = "sum"') == 120
    assert number("sofistik", tmp_path, keys + 'load_case = 2, column = "P-Y"') == -1234567.8
    assert number("sofistik", tmp_path, keys + 'occurrence = -1, column = "p-x", scale = -1') == 12345.6
    with refused("sofistik_run.several_tables", UnreadableError):
        number("sofistik", tmp_path, keys + 'column = "P-Y"')


def test_a_table_printed_twice_is_not_summed_twice(tmp_path):
    (tmp_path / "job.erg").write_text(TABLE.format(case=1, rows=ROWS) * 2)
    assert (
        number("sofistik", tmp_path, 'table = "Nodal", occurrence = 1, column = "P-Z", reduce = "sum"')
        == 115.5
    )


@pytest.mark.parametrize(
    "row",
    [
        "        1                       15.5   ",
        "        1                          15.",
        "        1                    **********",
    ],
)
def test_a_cell_out_of_line_cut_off_or_overflowing_is_refused(tmp_path, row):
    (tmp_path / "job.lst").write_text(TABLE.format(case=1, rows=row))
    with pytest.raises(UnreadableError):
        number("sofistik", tmp_path, 'table = "Nodal", column = "P-Z"')


def test_few_digits_are_warned_of(tmp_path):
    (tmp_path / "job.lst").write_text(TABLE.format(case=1, rows=ROWS))
    outputs = reader(
        "sofistik", **{f"y{n}": f'table = "Nodal", column = "P-Z", row = {n}' for n in (1, 2)}
    ).outputs
    assert [len(output.read(tmp_path).warnings) for output in outputs.values()] == [1, 0]


@pytest.mark.parametrize("line", ["u z = -1.5", " U Z;-1,5;mm", "u z  -1.5[mm]", "u z-1.5", "u z,-1.5"])
def test_a_labelled_line_of_a_file_that_the_deck_writes(tmp_path, line):
    (tmp_path / "r.txt").write_text(f"u z = 9\n{line}\nu z2 = 7\n")
    assert number("sofistik", tmp_path, 'file = "r.txt", label = "u z"') == -1.5
