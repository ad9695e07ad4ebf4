"""Solvers driven through files: decks in, a command, results out."""
