"""The `[fields]` of a study."""
