"""A model behind a server that speaks the UM-Bridge protocol."""
