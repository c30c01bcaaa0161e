"""Dask clusters, batch systems, and the way of a batch of trials to a worker and back."""
