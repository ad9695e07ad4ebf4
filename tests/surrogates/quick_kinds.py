"""Every kind of surrogate, with a network that is small enough to be trained hundreds of times."""

from functools import partial

from betasurf_surrogates.fitting.kinds import KINDS

QUICK_KINDS = KINDS | {"neural": partial(KINDS["neural"], members=2, steps=45)}
