"""Sizes past which input is refused before it takes the memory. All lie well above real use."""

MAX_TRIALS = 5_000_000

MAX_SAMPLES = 1_000_000
MAX_PORTS = 512  # outputs, and inputs
MAX_VALUES = 50_000_000  # samples × outputs × inputs: 800 MB of complex numbers

MAX_RECORD_VALUES = 20_000_000  # samples × channels × experiments of a time record
MAX_RECORD_INPUTS = 16
MAX_RECORD_OUTPUTS = 128

MAX_DENSE_STATES = 10_000  # 800 MB for a dense A
MAX_SPARSE_STATES = 10_000_000

MAX_UNPACKED_BYTES = 2_000_000_000  # the arrays of a binary file, once decompressed
MAX_TEXT_BYTES = 1_000_000_000  # text takes several times its size to parse
MAX_CELL_CHARACTERS = 1000  # a longer cell is no name and no number; matching it takes quadratic time

# Squares and products of numbers in this range stay inside float64.
MIN_MAGNITUDE = 1e-100
MAX_MAGNITUDE = 1e100
