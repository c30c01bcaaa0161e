"""The AAA family."""
