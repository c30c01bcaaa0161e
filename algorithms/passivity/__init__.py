"""Whether a network or its model can generate energy."""
