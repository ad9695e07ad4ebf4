"""The tables that ANSYS, Abaqus, OpenSees and FReET write, and the listings that are no tables."""

import numpy as np
import pytest

from betasurf_fe_adapters.tables.reader import parse_table, read_table
from betasurf_surrogates.errors import InputError
from tests.codes import codes, params_of, refused

ANSYS = """\ufeff#
# The parameters defined in the project are:
# ,P2 - span [m],P1 - Load, total [kN],P5 - Sag Maximum [mm]
Name,P2,P1,P5
DP 0,4,10,1.5
# A non parametric change occurred and invalidated design point results.
DP 0,4,10,2.5
# Parameters have been added and/or removed. The parameters now defined in the project are:
# ,P1 - Load, total [kN],P2 - span [m],P6 - ratio,P5 - Sag Maximum [mm]
Name,P1,P2,P6,P5
DP 1,20,5,0.25,9.75
"""
ABAQUS = """\
********************************************************************************
Field Output Report, written Mon Jan 05 10:00:00 2026

Source 1
---------

   ODB: C:/Temp/{job}.odb
   Step: Step-1
   Frame: Increment      1: Step Time =    1.000

   Element Label             Int     S.Max. In-P         S.Mises         S.Mises
                              Pt          @Loc 1          @Loc 1          @Loc 2
--------------------------------------------------------------------------------
               1               1     148.810E-12            875.       -219.E-03
               2               1              0.         NoValue            {value}

  Minimum                                     0.            875.       -219.E-03
      At Element                               2               1               1

           Total                     148.810E-12            875.              1.

"""
FREET = """\
[General]
CountOfSimulations=3

[Category]
Name=Beton

[Variable]
Name=fc
Distribution=LGN2
Mean=30
Std=4.5
[Values]
25
30
36

[Variable]
Name=h
Distribution=WBLX
Mean=1
Std=0.1
[Values]
1.1
0.9
1

[CorrelationMatrix]
[0,1]=-4.000000e-001
"""


@pytest.fixture(params=[b"\n", b"\r\n"], ids=["LF", "CRLF"])
def real(request, shared_data):
    def read(name, **options):
        data = (shared_data / "fe" / name).read_bytes().replace(b"\r\n", b"\n")
        return parse_table(data.replace(b"\n", request.param), name, **options)

    return read


def column(table, name):
    return table.numbers([name])[:, 0]


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_ansys_rows_follow_their_own_header_and_the_last_model(marks):
    text = "\n".join(
        line.replace(",P", f"{marks[0]}P") if line[:2] != "DP" else line.translate(str.maketrans(",.", marks))
        for line in ANSYS.split("\n")
    )
    table = parse_table(text.encode(), "log.csv")
    assert table.numbers(["span", "Load, total", "p5"]).tolist() == [[4, 10, 2.5], [5, 20, 9.75]]
    assert table.units == {"Load, total": "kN", "span": "m", "Sag Maximum": "mm"}
    assert table.select(["ratio"]).lines == (11,)
    assert params_of("tables.points_invalidated", table.warnings)["left_out"] == 1


def test_ansys_log_that_ends_in_an_invalidation_has_no_runs():
    with refused("tables.all_points_invalidated", line=12, count=3):
        parse_table((ANSYS + "# A change invalidated design point results.\n").encode(), "log.csv")


def test_real_ansys_log(real):
    table = real("ansys_DesignPointLog.csv")
    x = table.numbers(["beam_height", "beam_width_1", "beam_width_2", "beam_length", "fillet_size"])
    frequency, stress = column(table, "P7"), column(table, "Equivalent Stress Maximum [MPa]")
    assert (len(x), len(np.unique(x, axis=0)), x[0].tolist()) == (569, 566, [5, 0.4, 0.4, 10, 0.1])
    assert [frequency[0], frequency.min(), frequency.max()] == pytest.approx(
        [114.261937, 65.490129, 417.641799], abs=1e-6
    )
    assert [stress[0], stress.max()] == pytest.approx([6.079690, 6.914835], abs=1e-6)
    assert params_of("tables.points_invalidated", table.warnings) == {
        "line": 144,
        "left_out": 82,
        "read": 569,
    }
    assert table.guess_inputs(["P7"]).names == table.guess_inputs(["P12"]).names == table.names[1:6]


def test_abaqus_report_is_chosen_by_number():
    data = (ABAQUS.format(job="old", value="1.25") + ABAQUS.format(job="new", value="2.75")).encode()
    table = parse_table(data, "a.rpt", sheet=2)
    assert table.names == ("Element Label", "Int Pt", "S.Max. In-P", "S.Mises @Loc 1", "S.Mises @Loc 2")
    np.testing.assert_array_equal(table.values, [[1, 1, 148.81e-12, 875, -0.219], [2, 1, 0, np.nan, 2.75]])
    for choice in (None, 3):
        with refused("tables.several_reports", count=2) as raised:
            parse_table(data, "a.rpt", sheet=choice)
        offered = [
            (one.params["number"], one.params["origin"][:15]) for one in raised.value.params["reports"]
        ]
        assert offered == [(1, "old.odb, Step-1"), (2, "new.odb, Step-1")]
    assert parse_table(ABAQUS.format(job="one", value="1.25").encode(), "a.rpt").row_count == 2


def test_real_abaqus_reports(real):
    reports = {number: real("abaqus_truss.rpt", sheet=number) for number in range(1, 6)}
    assert [report.row_count for report in reports.values()] == [13, 13, 13, 8, 8]
    assert reports[4].names == (
        "Node Label",
        "RF.Magnitude",
        "RF.RF1",
        "RF.RF2",
        "U.Magnitude",
        "U.U1",
        "U.U2",
    )
    assert [column(reports[number], "U.U2")[4] for number in (4, 5)] == [-5.76488e-06, -7.57292e-06]
    assert max(reports[2].numbers(["S.Mises", "Element Label"]).tolist()) == [1093.75, 2]
    assert column(reports[4], "RF.RF2").sum() == pytest.approx(7500)


def test_real_abaqus_factorial(real):
    values = real("abaqus_wing_doe.txt").values
    assert values[0].tolist() == [0, 0.02, 100, -0.001026, 533, 5899795]
    assert (values[:, 3].min(), values[:, 3].max(), values[:, 5].max()) == (-0.365498, 0.02004, 81543392)
    assert (len(values), len(np.unique(values[:, 3:], axis=0))) == (64, 48)


def test_real_opensees_recorders_match_row_by_row(real):
    moved, reaction = (
        real("opensees_column_disp.out").values,
        real("opensees_column_reaction.out").values[:, 1],
    )
    assert (moved.shape, len(reaction)) == ((7213, 4), 7213)
    assert (reaction.argmin() + 1, reaction.min(), moved[496, 1]) == (497, -9.95513, 0.286811)
    assert (reaction.argmax() + 1, reaction.max(), moved[598, 1]) == (599, 9.95955, -0.285591)
    assert moved[-1].tolist() == [-9.58449, -8.45871, 0.304496, 0.14412]


def test_recorder_cut_by_a_killed_run_is_not_read_in_silence():
    whole = b"0.1 1.5 2.25e-05\n0.2 3.5 4.25e-05\n0.3 5.5 6.25e-05\n"
    assert parse_table(whole[:-5], "node.out").warnings[0].code == "tables.no_line_end"
    assert parse_table(whole[:-11], "node.out").select(["c2"]).lines == (1, 2)
    assert "tables.no_line_end" not in codes(parse_table(whole, "node.out").warnings)


def test_freet_gives_samples_and_the_model_it_knows():
    table = parse_table(FREET.encode(), "a.fre")
    assert table.numbers(["Beton fc", "h"]).tolist() == [[25, 1.1], [30, 0.9], [36, 1]]
    assert table.model == ([{"dist": "lognormal", "mean": 30, "std": 4.5}, None], [(0, 1, -0.4)])
    assert params_of("tables.freet_unknown_distribution", table.warnings) == {
        "distribution": "WBLX",
        "variable": "h",
    }


def test_freet_variable_with_a_missing_sample_is_refused():
    with refused("tables.freet_sample_count", line=17, samples=2, expected=3):
        parse_table(FREET.replace("0.9\n", "").encode(), "a.fre")


def test_real_freet_projects(real):
    small, correlated = real("freet_samples_10.fre"), real("freet_correlated_30.fre")
    assert small.names == tuple(f"Category {c} Variable {v}" for c in (2, 1) for v in (1, 2))
    assert (small.row_count, small.values[0].tolist()) == (
        10,
        [-1.754983319, 1.044635885, 0.6378674402, 0.125997469],
    )
    assert (correlated.row_count, correlated.values[0].tolist()) == (
        30,
        [321.6792661, 1912.957692, 4.971132487],
    )
    assert correlated.values.mean(axis=0) == pytest.approx([499.5832, 1998.3330, 5.0], abs=5e-5)
    assert correlated.model.correlations == [(0, 1, 0.3), (0, 2, 0.2), (1, 2, 0.2)]
    assert correlated.model.distributions == [
        {"dist": "lognormal", "mean": 500, "std": 100},
        {"dist": "lognormal", "mean": 2000, "std": 400},
        {"dist": "uniform", "lower": pytest.approx(4.1339746), "upper": pytest.approx(5.8660254)},
    ]


def test_real_samples_of_atena_and_quofem(real):
    samples = real("atena_samples_50.txt")
    assert (samples.values.shape, column(samples, "TRAM_E").mean()) == (
        (50, 78),
        pytest.approx(30570, abs=0.5),
    )
    assert column(real("quofem_truss_short_header.out"), "Node_2_Disp_2")[0] == 8.751437161270918


@pytest.mark.parametrize(
    ("runs", "first", "last", "extremes", "over_11"),
    [
        (200, [501.0860043, -10.03496643], -9.495713782, (-14.43166265, -6.525215824), 3),
        (6000, [495.2408502, 10.2351687], 11.44033919, (6.469671008, 14.18527485), 235),
    ],
)
def test_real_quofem_check_values(shared_data, runs, first, last, extremes, over_11):
    values = read_table(shared_data / f"fe/quofem_truss_{runs}.out").numbers(["Au", "Node_2_Disp_2"])
    sag = values[:, 1]
    assert (values[0].tolist(), sag[-1], (sag.min(), sag.max())) == (first, last, extremes)
    assert np.count_nonzero(abs(sag) > 11) == over_11


@pytest.mark.parametrize(
    "name", ["sofistik_ase.lst", "sofistik_ok.prt", "sofistik_failed.prt", "atena_monitors_1.txt"]
)
def test_real_listings_are_refused(shared_data, name):
    with pytest.raises(InputError) as raised:
        read_table(shared_data / "fe" / name)
    assert raised.value.code in ("tables.solver_file", "tables.listing", "tables.second_table")


@pytest.mark.parametrize(
    "text",
    [
        "*NODE, NSET=ALL\n1, 0.0, 0.0\n2, 1.0, 0.0\n3, 2.0, 0.0\n",
        " displacements for set A and time 1.0\n\n 1 0.5 0.25\n 2 0.5 0.75\n\n"
        " total force for set B and time 1.0\n\n 7.5 8.5\n",
        "Solver started at noon\n1 0.5\n2 0.7\nReading the mesh now\n3 0.9\n4 1.1\nAssembling the stiffness matrix\n"
        "5 1.2\n6 1.3\nWriting all the results\n7 1.5\n8 1.7\n",
    ],
)
def test_listings_and_decks_are_refused(text):
    with pytest.raises(InputError) as raised:
        parse_table(text.encode(), "job.txt")
    assert raised.value.code in ("tables.solver_file", "tables.listing")
