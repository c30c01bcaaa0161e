"""The mathematics of polesweep: arrays in, a model out.

Everything in this package is private. Programs use the names that `sweep` exports.
"""
