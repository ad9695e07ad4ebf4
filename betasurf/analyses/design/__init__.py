"""Searches for a design: from a study to a design problem, and from its answer to results."""
