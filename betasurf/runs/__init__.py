"""A study's models at work, for the length of one command."""
