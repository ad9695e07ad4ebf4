"""What each section of a study file may hold."""
