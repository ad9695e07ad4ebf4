"""Searches without derivatives: the double loop, and catalogues."""
