"""Distributed parameter studies for rational fitting and model order reduction."""
