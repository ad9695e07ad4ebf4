"""An ensemble of neural networks as a surrogate."""

from numbers import Integral

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.file_format import Record, number
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.fitting.runs import is_constant, some_rows
from betasurf_surrogates.kriging.transforms import InputScale, Warp
from betasurf_surrogates.neural.ensemble import Ensemble
from betasurf_surrogates.neural.shared_error import SharedError
from betasurf_surrogates.protocols import Array

NO_TORCH = Diagnostic("neural.no_torch")
_LEAST_SETTINGS = {"hidden": 1, "members": 2, "steps": 1, "seed": 0}
_GAIN_FOR_LOGARITHMS = 2.0  # in the error of a plane
_MOST_RUNS_SCREENED = 2000


def torch_is_installed() -> bool:
    return SURROGATES["neural"].is_installed


class NeuralNetwork(Surrogate):
    """An ensemble of small multilayer perceptrons with tanh units. The prediction is their mean.

    `fit(X, y)` takes (n, d) inputs in any units and n values. `predict(X)` returns n values, and with
    `return_std=True` also the standard deviations of their errors. `quality()` gives the cross-validated Q².
    Training needs torch; a fitted or loaded model does not.

    Parameters
    ----------
    hidden : int, optional
        Units in a hidden layer. By default it suits the number of runs, as does `steps`.
    members : int, default 5
        Networks in the ensemble, at least 2.
    steps : int, optional
        Steps of the optimiser: Levenberg–Marquardt, or Adam on a large table.
    seed : int, default 0
        The same seed gives the same fit.

    References
    ----------
    MacKay (1992), A practical Bayesian framework for backpropagation networks, Neural Computation 4.

    Examples
    --------
    >>> x = np.linspace(-2, 2, 30)[:, None]
    >>> network = bs.NeuralNetwork(members=2, steps=40).fit(x, np.tanh(x[:, 0]))
    >>> print(network.predict([[0.7]]).round(1))
    [0.6]
    """

    kind = "neural"

    def __init__(
        self, hidden: int | None = None, members: int = 5, steps: int | None = None, seed: int = 0
    ) -> None:
        self.hidden = hidden
        self.members = members
        self.steps = steps
        self.seed = seed

    def __call__(self, x: Array) -> Array:
        return self._output(self._ensemble.members(self._scale(x)).mean(axis=0))

    def gradient(self, x: Array) -> Array:
        z = self._scale(x)
        slopes = self._output_slope(self._ensemble.members(z).mean(axis=0))
        return slopes[:, None] * self._ensemble.gradient(z) * self._scale.slopes(x)

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        z = self._scale(x)
        members = self._ensemble.members(z)
        mean = members.mean(axis=0)
        mixtures = rng.standard_normal((count, len(members))) / np.sqrt(len(members) - 1)
        return self._output(mean + mixtures @ (members - mean) + self._shared.draws(z, count, rng))

    def with_std(self, x: Array) -> tuple[Array, Array]:
        z = self._scale(x)
        members = self._ensemble.members(z)
        variances = members.var(axis=0, ddof=1) + self._shared.variances(z) + self._noise
        mean = members.mean(axis=0)
        return self._output(mean), np.abs(self._output_slope(mean)) * np.sqrt(variances)

    def _output(self, standard: Array) -> Array:
        return self._warp.inverse(self._centre + self._spread * standard)

    def _output_slope(self, standard: Array) -> Array:
        return self._spread * self._warp.slope(self._centre + self._spread * standard)

    def _fit(self, x: Array, y: Array) -> None:
        for name, value in self.get_params().items():
            least, optional = _LEAST_SETTINGS[name], name in ("hidden", "steps")
            if not ((optional and value is None) or (isinstance(value, Integral) and int(value) >= least)):
                raise InputError.of("neural.bad_setting", name=name, least=least, value=value)
        if not torch_is_installed():
            raise InputError.of("neural.cannot_train", reason=NO_TORCH)
        from betasurf_surrogates.neural.training import train

        self._scale, self._warp = _transforms(x, y)
        z, latent = self._scale(x), self._warp(y)
        self._centre, self._spread = float(latent.mean()), 0.0 if is_constant(y) else float(latent.std())
        trained = train(z, (latent - self._centre) / (self._spread or 1.0), **self.get_params())
        self._ensemble, self._noise, self._shared = (
            trained.ensemble,
            trained.noise,
            SharedError.of(trained, z),
        )

    def _state(self) -> Record:
        settings = {name: None if value is None else int(value) for name, value in self.get_params().items()}
        return settings | {
            "scale": self._scale.to_dict(),
            "warp": self._warp.to_dict(),
            "centre": self._centre,
            "spread": self._spread,
            "noise": self._noise,
            "networks": self._ensemble.to_dict(),
            "shared_error": self._shared.to_dict(),
        }

    def _restore(self, state: Record) -> None:
        self.set_params(**{name: state[name] for name in self.get_params()})
        self._scale = InputScale.from_dict(state["scale"], self.n_features_in_)
        self._warp = Warp.from_dict(state["warp"])
        self._centre, self._spread, self._noise = (
            number(state, key) for key in ("centre", "spread", "noise")
        )
        if self._noise < 0:
            raise InputError.of("surrogate_file.bad_noise")
        self._ensemble = Ensemble.from_dict(state["networks"], self.n_features_in_)
        self._shared = SharedError.from_dict(state["shared_error"], self.n_features_in_)


def _transforms(x: Array, y: Array) -> tuple[InputScale, Warp]:
    """Logarithms of the inputs or the output, if they bring the runs much nearer to a plane."""
    rows = some_rows(len(y), _MOST_RUNS_SCREENED)
    warps = [warp for warp in Warp.candidates(y) if warp.kind != "asinh"]
    telling = x if len(rows) == len(x) else np.vstack([x[rows], x.min(axis=0), x.max(axis=0)])
    pairs = [(scale, warp) for scale in InputScale.candidates(telling) for warp in warps]
    if len(y) < x.shape[1] + 4:
        return pairs[0]
    errors = []
    for scale, warp in pairs:
        plane, latent = np.column_stack([scale(x[rows]), np.ones(len(rows))]), warp(y[rows])
        residuals = latent - plane @ np.linalg.lstsq(plane, latent)[0]
        errors.append(residuals.std() * np.exp(np.log(np.abs(warp.slope(latent))).mean()))
    errors[0] /= _GAIN_FOR_LOGARITHMS
    return pairs[int(np.argmin(errors))]
