"""Plane frames: elastic analysis, shakedown and plastic collapse."""
