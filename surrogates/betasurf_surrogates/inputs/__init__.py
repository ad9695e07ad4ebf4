"""Random inputs: marginal distributions, their correlation, and the map to standard normal space."""
