"""The study sections of the built-in solvers."""
