"""Designs on an expensive model: surrogates that are refined only where the answer needs it."""
