"""Making model runs, once each, and keeping them."""
