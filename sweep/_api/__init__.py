"""`sweep.fit` and `sweep.run`, with their results and requirements."""
