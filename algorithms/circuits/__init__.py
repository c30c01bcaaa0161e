"""Circuits of resistors, inductors and capacitors that have a model's response."""
