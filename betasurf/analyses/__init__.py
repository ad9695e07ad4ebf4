"""The steps from a study to its results."""
