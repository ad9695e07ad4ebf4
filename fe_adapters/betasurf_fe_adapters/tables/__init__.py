"""Tables of runs: reading them as they are saved, and writing CSV."""
