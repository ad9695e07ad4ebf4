"""Runs that people already have, one folder each: their decks, inputs and results."""
