"""Ensembles of small neural networks: trained with torch, evaluated with NumPy."""
