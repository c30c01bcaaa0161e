"""Stores in buckets, which rest on conditional writes."""
