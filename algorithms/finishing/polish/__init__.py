"""Descent on the true error, inside the region."""
