"""Plane and space trusses, linear and with large displacements."""
