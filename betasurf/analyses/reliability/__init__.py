"""β of limit states and systems, and curves of it."""
