"""Writing the text of a study."""
