"""Joining stores and removing trials. Each writes a new store, which then takes its place."""
