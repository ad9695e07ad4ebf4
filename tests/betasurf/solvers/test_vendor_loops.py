"""From a study file to beta, with a stand-in for the programs that cannot be run here."""

import json
import math
import sys
from pathlib import Path

import pytest

from tests.betasurf.harness import cli, write_study

ROOT = Path(__file__).resolve().parents[3]
PROGRAM = json.dumps([sys.executable, str(ROOT / "tests" / "fe_adapters" / "vendor_stand_in.py")])
SETTINGS = f"program = {PROGRAM}\nenv = {{ PYTHONPATH = {json.dumps(str(ROOT))} }}"


def beta_twice(study):
    first, second = (cli("reliability", study, "--method", "form", "--json").json for _ in range(2))
    assert (first["new_runs"] > 0, second["new_runs"]) == (True, 0)
    assert first["reliability"]["g"]["status"] == "converged"
    return first["reliability"]["g"]["beta"]


def test_atena_collapse_load_leaves_out_the_steps_without_equilibrium(tmp_path):
    text = f"""
[variables]
fy = {{ dist = "normal", mean = 300, std = 20 }}
P = {{ dist = "normal", mean = 0.24, std = 0.032 }}
[models.truss]
kind = "atena"
templates = ["truss.inp"]
{SETTINGS}
outputs.capacity = {{ quantity = "collapse_load", monitor = [1, 3], file = "export/curves.txt" }}
[surrogate]
runs = 5
[limit_states]
g = "capacity - P"
"""
    deck = 'MATERIAL ID 1 E 2.1E+05 Fy {{fy}}\nOUTPUT FILE "export\\curves.txt"\n'
    capacity = 2 * 0.6 * 1e-3  # per unit of strength
    expected = (300 * capacity - 0.24) / math.hypot(20 * capacity, 0.032)
    assert beta_twice(write_study(tmp_path, text, truss_inp=deck)) == pytest.approx(expected, abs=0.05)


def test_sofistik_listing_and_written_file(tmp_path):
    text = f"""
[variables]
P = {{ dist = "normal", mean = 0.3, std = 0.04 }}
[models.truss]
kind = "sofistik"
templates = ["truss.dat"]
{SETTINGS}
outputs.sag = {{ file = "results.txt", label = "sag" }}
outputs.total = {{ table = "Nodal Reactions", load_case = 1, column = "P-Y", reduce = "sum" }}
[surrogate]
runs = 5
[limit_states]
g = "0.02 - sag - 0.02 * total"
"""
    deck = "+PROG TEMPLATE $ values\nSTO#E 210000\nSTO#P {{P}}\nEND\n"
    per_force = 5 / (2 * 0.6**2 * 210000 * 1e-3) + 0.02
    expected = (0.02 / per_force - 0.3) / 0.04
    assert beta_twice(write_study(tmp_path, text, truss_dat=deck)) == pytest.approx(expected, abs=0.05)
