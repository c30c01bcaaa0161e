"""Iterative tangential interpolation."""
