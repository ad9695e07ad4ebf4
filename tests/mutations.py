"""Seeded damage to a file: cuts, repeats and the scraps that tend to trip a parser."""

import random
import re

SCRAPS = [
    *(bytes([byte]) for byte in b"\0\t\n\r\f \"'#%*+,-./:;=[]{}()|\\_eD09\xa0\xff"),
    *(text.encode() for text in ("²", "٣", "−", "\ufeff", "\u2028", "ř", "{{", "}}", "\n\n", "---", '"""')),
]
NUMBERS = [
    b"",
    b"0",
    b"-1",
    b"nan",
    b"#N/A",
    b"1e308",
    b"1e-320",
    b"1e999",
    b"9" * 25,
    b"9" * 400,
    b"9" * 5000,
    b"1,234",
]


def mutants(data, count, *, seed=0, longest_run=40):
    chance = random.Random(seed)
    for _ in range(count):
        mutant = data
        for _ in range(chance.choice([1, 1, 2, 4])):
            mutant = _mutated(mutant, chance, longest_run)
        yield mutant


def _mutated(data, chance, longest_run):
    at = chance.randint(0, len(data))
    end = at + chance.choice([1, 1, 2, 5, 40])
    kind = chance.randrange(8)
    if kind == 0:
        return data[:at]
    if kind in (1, 2) and (number := re.compile(rb"\d[\d.]*(?:[eE][-+]?\d+)?").search(data, at)):
        return data[: number.start()] + chance.choice(NUMBERS) + data[number.end() :]
    if kind == 3:
        lines = data.split(b"\n")
        moved = lines.pop(chance.randrange(len(lines)))
        for _ in range(chance.randrange(3)):
            lines.insert(chance.randint(0, len(lines)), moved)
        return b"\n".join(lines)
    if kind == 4:
        piece = chance.choice([data[at:end], chance.choice(SCRAPS)])
        return data[:at] + piece * max(2, longest_run // max(len(piece), 1)) + data[at:]
    return data[:at] + chance.choice([b"", chance.choice(SCRAPS)]) + data[chance.choice([at, end]) :]
