"""Samples, systems, poles, and the kinds of model."""
