"""Which inputs matter: shares of variance, rank correlation and partial coefficients of variation."""
