"""Solvers, their files and their stored runs. Internal to betasurf."""
