"""Failure probabilities by sampling."""
