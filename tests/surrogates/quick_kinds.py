"""Every kind of surrogate, with a network that is small enough to be trained hundreds of times."""

from functools import partial

from betasurf_surrogates.fitting.kinds import SURROGATES

KINDS = {kind: row.estimator for kind, row in SURROGATES.items()}
QUICK_KINDS = KINDS | {"neural": partial(KINDS["neural"], members=2, steps=45)}
