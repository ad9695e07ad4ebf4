"""Designs of experiments: where to run the model."""
