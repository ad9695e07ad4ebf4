"""The JSON schema of the study file, for editors."""
