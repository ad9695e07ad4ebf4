"""Designs that reach a target β: inverse problems and reliability-based optima."""
