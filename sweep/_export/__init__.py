"""Output files, and models as files."""
