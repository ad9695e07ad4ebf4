"""Designs under several criteria."""
