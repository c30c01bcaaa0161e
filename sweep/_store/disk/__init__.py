"""Stores in folders, which rest on renames and on `flock`."""
