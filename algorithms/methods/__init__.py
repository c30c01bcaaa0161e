"""The built-in methods, by family."""
