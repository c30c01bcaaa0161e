"""Time records: finding their signals in a file, checking them, and estimating their response."""
