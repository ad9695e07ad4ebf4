"""How soon the command answers."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from experiments.speed.timing import Row, timed


def rows():
    ours, peer = (
        timed(partial(subprocess.run, command, check=True, capture_output=True), repeats=10)[0]
        for command in (
            [Path(sys.executable).with_name("betasurf"), "--help"],
            [sys.executable, "-c", "import numpy"],
        )
    )
    yield Row("`betasurf --help`", '`python -c "import numpy"`', ours, peer, 1 / 2, "", "")
