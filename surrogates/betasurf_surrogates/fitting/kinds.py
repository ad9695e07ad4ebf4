"""The kinds of surrogate and their traits. It imports none of them, so that `--help` can read it."""

from importlib.util import find_spec
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from betasurf_surrogates.fitting.base import Surrogate


class Kind(NamedTuple):
    title: str
    implementation: str
    """`module:Class`, a `Surrogate` whose `kind` is this row's key."""
    settings: tuple[str, ...] = ()
    """The keys of `[surrogate]` that its constructor takes; and `inputs`, if it takes their distributions."""
    comparison_round: int | None = None
    """When `auto` tries it, cheapest first. None keeps it out of the comparison."""
    needs: str | None = None
    """An optional package without which it cannot be fitted."""

    @property
    def estimator(self) -> "type[Surrogate]":
        return resolve_name(self.implementation)  # type: ignore[no-any-return]

    @property
    def is_installed(self) -> bool:
        """Found without importing the package, which can take seconds."""
        try:
            return self.needs is None or find_spec(self.needs) is not None
        except ImportError:
            return False

    def new(self, **offered: object) -> "Surrogate":
        """Unfitted, with those of the offered settings that it takes. None leaves one at its default."""
        return self.estimator(**{key: offered[key] for key in self.settings if offered.get(key) is not None})


class _Table(dict[str, Kind]):
    def __missing__(self, kind: str) -> Kind:
        """A user's own regressor has a title in results, but is not listed: no study or file can name it."""
        if kind != "custom":
            raise KeyError(kind)
        return Kind("custom regressor", _OWN + "fitting.foreign:ForeignRegressor")


_OWN = "betasurf_surrogates."

SURROGATES = _Table(
    rsm=Kind(
        "response surface",
        _OWN + "polynomial.response_surface:ResponseSurface",
        settings=("degree", "cross_terms", "eliminate"),
        comparison_round=0,
    ),
    pce=Kind(
        "polynomial chaos",
        _OWN + "polynomial.chaos:PolynomialChaos",
        settings=("inputs", "degree", "sparse"),
        comparison_round=1,
    ),
    kriging=Kind("Kriging", _OWN + "kriging.regressor:Kriging", comparison_round=1),
    neural=Kind("neural network", _OWN + "neural.regressor:NeuralNetwork", comparison_round=2, needs="torch"),
)
