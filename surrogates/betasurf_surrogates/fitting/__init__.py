"""What every kind of surrogate shares: the estimator interface, its quality and its domain."""
