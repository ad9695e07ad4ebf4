"""SOFiSTiK: its protocol and listings."""
