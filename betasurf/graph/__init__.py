"""The names of a study as one graph: what each value is computed from, and how."""
