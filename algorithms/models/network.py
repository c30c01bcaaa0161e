"""What makes a response the parameters of an electrical network."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Network:
    parameter: str  # "s", "y" or "z"
    peak: float = 1.0  # takes the scaled response back to its own units
    is_whole: bool = True  # False for one entry out of a larger matrix
