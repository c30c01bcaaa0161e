"""Tables: cells become rows of numbers, a block of rows is found, and its columns are given meaning."""
