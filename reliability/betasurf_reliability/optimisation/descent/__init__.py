"""The default optimiser and the inverse solver, which go by the derivatives of β."""
