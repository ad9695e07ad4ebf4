"""What a study asks, checked against its names."""
