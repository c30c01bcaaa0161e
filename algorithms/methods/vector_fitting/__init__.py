"""The vector fitting family."""
