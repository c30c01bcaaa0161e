"""The mathematics of polesweep: arrays in, a model out. Everything here is private.

This folder is imported as `sweep._math`, so that it cannot clash with a user's own `algorithms.py`.
"""
