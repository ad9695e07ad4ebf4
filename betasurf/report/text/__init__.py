"""Sentences and tables, the same in the terminal and in the report."""
