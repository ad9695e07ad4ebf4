"""Optimisation with an inverse network."""
