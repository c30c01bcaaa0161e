"""The Zarr store of a study. docs/store.md describes the format."""
