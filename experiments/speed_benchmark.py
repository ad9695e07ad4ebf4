"""Each job beside its peer: make bench, or python -m experiments.speed_benchmark [SUBJECT ...]"""

import sys
from importlib import import_module

SUBJECTS = ("chaos", "kriging", "learning", "sampling", "start_up")


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def times(ratio):
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def main(subjects):
    print("| work | peer | ours | the peer's | speed | target | our accuracy | the peer's |")
    print("|---|---|--:|--:|--:|--:|---|---|")
    for subject in subjects or SUBJECTS:
        for row in import_module(f"experiments.speed.{subject}").rows():
            speed = times(row.ratio) if row.ratio >= row.target else f"**{times(row.ratio)}, missed**"
            print(
                f"| {row.work} | {row.peer} | {duration(row.seconds)} | {duration(row.peer_seconds)} | {speed} "
                f"| {times(row.target)} | {row.accuracy} | {row.peer_accuracy} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
