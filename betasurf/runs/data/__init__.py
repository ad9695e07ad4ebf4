"""Runs that were made before, in tables and run folders, with or without a study."""
