"""Data sets: their values, scaling, labels and output names."""
