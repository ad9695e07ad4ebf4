"""A surrogate as code or formulas that work without betasurf."""
