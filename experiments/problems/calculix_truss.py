"""A specimen truss through the real CalculiX, whose T3D2 bar has Green's strain when Poisson's ratio is zero."""

import re
import subprocess
from pathlib import Path

import numpy as np

from betasurf_surrogates.protocols import Array
from experiments.problems.trusses import Specimen


def deck(specimen: Specimen, *, nonlinear: bool, increments: int = 1, pushed_to: float | None = None) -> str:
    """With `pushed_to`, node 1 is moved that far in z in place of the loads."""
    truss, values = specimen.truss, specimen.values
    nodes = np.pad(values.coordinates, ((0, 0), (0, 3 - truss.dim)))
    held = np.pad(truss.fixed, ((0, 0), (0, 3 - truss.dim)), constant_values=True)
    lines = [
        "*NODE, NSET=EVERY",
        *(f"{n}, {x:.12g}, {y:.12g}, {z:.12g}" for n, (x, y, z) in enumerate(nodes.round(12), 1)),
    ]
    sections, of_bars = np.unique(np.column_stack([values.areas, values.moduli]), axis=0, return_inverse=True)
    for number, (area, modulus) in enumerate(sections):
        lines.append(f"*ELEMENT, TYPE=T3D2, ELSET=S{number}")
        for bar in np.flatnonzero(of_bars == number):
            lines.append(f"{bar + 1}, {truss.connectivity[bar, 0] + 1}, {truss.connectivity[bar, 1] + 1}")
        lines += [f"*MATERIAL, NAME=M{number}", "*ELASTIC", f"{modulus:.12g}, 0"]
        lines += [f"*SOLID SECTION, ELSET=S{number}, MATERIAL=M{number}", f"{area:.12g}"]
    lines += ["*BOUNDARY", *(f"{node + 1}, {axis + 1}" for node, axis in np.argwhere(held))]
    lines += ["*STEP, NLGEOM" if nonlinear else "*STEP", "*STATIC, DIRECT", f"{1 / increments:.12g}, 1"]
    if pushed_to is None:
        loaded = np.argwhere(values.loads)
        lines += [
            "*CLOAD",
            *(f"{node + 1}, {axis + 1}, {values.loads[node, axis]:.12g}" for node, axis in loaded),
        ]
    else:
        lines += ["*BOUNDARY", f"1, 3, 3, {pushed_to}"]
    return "\n".join([*lines, "*NODE PRINT, NSET=EVERY", "U" if pushed_to is None else "RF", "*END STEP", ""])


def run(folder: Path, text: str) -> Array:
    """(increments, nodes, 3): the displacements, or the reactions of a pushed truss."""
    (folder / "job.inp").write_text(text)
    subprocess.run(["ccx", "-i", "job"], cwd=folder, capture_output=True, check=True)
    blocks = re.split(r".*for set.*", (folder / "job.dat").read_text())[1:]
    rows = [re.findall(r"^ *\d+ +(\S+) +(\S+) +(\S+) *$", block, re.MULTILINE) for block in blocks]
    return np.array(rows, dtype=float)
