"""One trial: from a data set and a setting to a measured model."""
