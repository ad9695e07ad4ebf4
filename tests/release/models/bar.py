from pathlib import Path

from hooke import strain


def solve(x):
    return strain(x["F"], x["E"]) * float((Path(__file__).parent / "length.txt").read_text())
