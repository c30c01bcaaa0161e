"""Moved to model.py."""

from .model import modal_model

__all__ = ["modal_model"]
