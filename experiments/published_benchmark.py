"""Every figure of the published examples, as the tables of docs/published-examples.md.

python -m experiments.published_benchmark [WORD]    # only the examples with WORD in their title
"""

import sys

from experiments.published import EXAMPLES
from experiments.published.figures import Figure


def row(figure: Figure) -> str:
    published = "" if figure.published is None else f"{figure.published:.7g}"
    ours = f"{figure.ours:.7g}" if figure.holds else f"**{figure.ours:.7g}** (missed)"
    tolerance = float(f"{figure.tolerance:.1g}")
    return f"| {figure.quantity} | {published} | {figure.recomputed:.7g} | {ours} | {tolerance:g} |"


def main(word: str = "") -> int:
    missed = 0
    for example in EXAMPLES:
        if example.lacks_data:
            print(f"Left out, as ../shared/data/{example.data} is absent: {example.title}", file=sys.stderr)
        elif word.lower() in example.title.lower():
            print(f"\n## {example.title}\n\n| Quantity | Published | Recomputed | betasurf | Tolerance |")
            print("|---|---|---|---|---|")
            for figure in example.figures():
                print(row(figure), flush=True)
                missed += not figure.holds
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
