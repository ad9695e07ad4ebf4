"""Built-in structural solvers."""
