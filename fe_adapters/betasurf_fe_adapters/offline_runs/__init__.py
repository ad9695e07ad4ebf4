"""Run folders for a solver on another computer: writing them, their scripts, and reading them back."""
