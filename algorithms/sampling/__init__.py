"""Where to sample a response, and what it is between its samples."""
