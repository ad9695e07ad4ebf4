"""The former place of `with_included_files`."""

from betasurf.study.models.inputs import with_included_files

__all__ = ["with_included_files"]
