"""Kriging: Gaussian-process regression, with transforms of inputs and output chosen by evidence."""
