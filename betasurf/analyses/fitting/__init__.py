"""Making the runs that a study needs, and fitting its surrogates to them."""
