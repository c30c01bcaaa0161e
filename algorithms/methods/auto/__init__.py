"""Automatic choice of the order and the poles."""
