"""The former place of `UMBridgeSection`."""

from betasurf.study.models.umbridge import UMBridgeSection

__all__ = ["UMBridgeSection"]
