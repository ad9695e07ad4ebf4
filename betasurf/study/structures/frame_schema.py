"""The former place of `FrameSection`."""

from betasurf.study.structures.frame import FrameSection

__all__ = ["FrameSection"]
