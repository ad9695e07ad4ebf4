"""A study's models at work: their runs, and the graph that is fitted to them."""
