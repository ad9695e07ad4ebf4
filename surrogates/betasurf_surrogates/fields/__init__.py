"""Random fields: quantities that scatter from place to place."""
