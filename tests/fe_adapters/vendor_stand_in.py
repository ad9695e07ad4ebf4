"""Stands in for ATENA or SOFiSTiK: solves a two-bar truss and writes the results in their formats.

    python vendor_stand_in.py [OPTION...] job.inp job.out job.msg job.err
    python vendor_stand_in.py job.dat

The bars rise from supports at x = 0 and 8 to an apex at (4, 3), on which the force P acts downwards.
"""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from betasurf_fe_adapters.structures.truss import outputs
from betasurf_fe_adapters.structures.truss.analysis import analyse
from betasurf_fe_adapters.structures.truss.layout import Truss, TrussValues

AREA = 1e-3
RULE = "-" * 40


def solve(modulus, force):
    truss = Truss(("1", "2", "3"), ("a", "b"), [[0, 2], [1, 2]], [[1, 1], [1, 1], [0, 0]])
    nodes, loads = np.array([[0.0, 0], [8, 0], [4, 3]]), np.array([[[0, 0], [0, 0], [0, -force]]])
    analysis, _ = analyse(
        truss, truss.broadcast(TrussValues(nodes, np.array(AREA), np.array(modulus), loads), 1)
    )
    return SimpleNamespace(
        displacements=outputs.node_vectors(analysis, "displacement"),
        reactions=outputs.node_vectors(analysis, "reaction"),
        stresses=outputs.stresses(analysis),
    )


def atena(deck, out, messages, errors):
    """Raises the force in steps until the bars yield, then goes on without equilibrium as ATENA does."""
    text = Path(deck).read_text()
    modulus, strength = (float(re.search(rf"\b{name} +(\S+)", text)[1]) for name in ("E", "Fy"))
    unit = solve(modulus, 1.0)
    loads = strength / np.abs(unit.stresses).max() * np.arange(1, 9) / 5
    monitors = {
        "Reactions - Dof(2)\nNode 1": (unit.reactions[0, 0, 1], "MN"),
        "Displacements - x(2)\nNode 3": (unit.displacements[0, 2, 1], "m"),
        "Reactions - Dof(2)\nNode 2": (unit.reactions[0, 1, 1], "MN"),
    }
    listing = "".join(
        f"\nMonitor specification\nQuantity: {name}\n{RULE}\n Step       Value\n{f'[{symbol}]':>17}\n{RULE}\n"
        + "".join(f"{step:5d}{factor * load:12.3E}\n" for step, load in enumerate(loads, 1))
        for name, (factor, symbol) in monitors.items()
    )
    Path(re.search(r'FILE "(.*)"', text)[1].replace("\\", "/")).write_text(listing)
    Path(out).write_text(f"{RULE}\nJob: ATENA, Log end\n")
    warning = "(*) Warning: Convergence criteria not satisfied\n"
    Path(messages).write_text("".join(f"Step: {step}\n{warning * (step > 5)}" for step in range(1, 9)))
    Path(errors).write_text("")


def sofistik(deck):
    values = dict(re.findall(r"STO#(\w+) (\S+)", Path(deck).read_text()))
    response = solve(float(values["E"]), float(values["P"]))
    rows = "".join(f"{node:9d}{'':10}{response.reactions[0, node - 1, 1]:10.5f}\n" for node in (1, 2))
    head = " Nodal Reactions Loadcase 1\n     Node       P-X       P-Y\n       No      [MN]      [MN]\n"
    Path(deck).with_suffix(".erg").write_text(head + rows)
    Path("results.txt").write_text(f"sag = {-response.displacements[0, 2, 1]:.8f}\n")
    protocol = "   *** Start: Program ase\n   *** Stop : Program ase\n   *** End of Calculation!\n"
    Path(deck).with_suffix(".prt").write_text(protocol)


if __name__ == "__main__":
    if sys.argv[-1].endswith(".err"):
        atena(*sys.argv[-4:])
    else:
        sofistik(sys.argv[-1])
