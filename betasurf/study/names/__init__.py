"""A study's names, the expressions that define them, and the graph that they form."""
