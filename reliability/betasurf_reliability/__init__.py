"""Reliability and sensitivity analysis of any batch function. Internal to betasurf."""
