"""CalculiX: its decks, and its .dat, .frd and .sta files."""
