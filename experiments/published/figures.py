"""A figure of a published example: ours, beside the published one and an independent recomputation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from betasurf.study.definition import Definition, define
from betasurf.study.source import Source
from betasurf.study.validation import validate

DATA = Path(__file__).parents[3] / "shared" / "data"


@dataclass(frozen=True)
class Figure:
    quantity: str
    ours: float
    recomputed: float
    tolerance: float  # absolute
    published: float | None = None

    @property
    def holds(self) -> bool:
        return abs(self.ours - self.recomputed) <= self.tolerance


def relative(
    quantity: str, ours: float, recomputed: float, share: float, published: float | None = None
) -> Figure:
    """With a tolerance that is this share of the recomputed value."""
    return Figure(quantity, float(ours), recomputed, share * abs(recomputed), published)


def study_of(text: str) -> Definition:
    source = Source(Path("study.toml"), text)
    return define(source, validate(source, source.parse()))


@dataclass(frozen=True)
class Example:
    title: str  # with the source of the published figures, if there are any
    figures: Callable[[], Iterable[Figure]]
    is_quick: bool = True  # the tests run these
    data: str | None = None  # a file of other people's, in DATA

    @property
    def lacks_data(self) -> bool:
        return self.data is not None and not (DATA / self.data).exists()
