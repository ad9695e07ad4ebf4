"""What the sections of all built-in solvers share."""

from betasurf.study.solver_schema import BaseModelSection


class BuiltInSection(BaseModelSection):
    """A structure that the study file defines in full, so that it needs no file and no program."""
