"""The AAA (adaptive Antoulas–Anderson) family: greedy rational interpolation. docs/methods.md cites the papers."""
