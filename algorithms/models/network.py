"""What makes a response the parameters of an electrical network."""

import math
from dataclasses import dataclass

from ..arrays import RealArray

_PREFIXES = ("", "k", "M", "G", "T")
_MOST_BANDS = 4


@dataclass(frozen=True)
class Network:
    """`peak` and `frequency` take the scaled response, and the scaled s, back to their own units."""

    parameter: str  # "s", "y" or "z"
    peak: float = 1.0
    frequency: float = 1.0
    is_whole: bool = True  # False for one entry out of a larger matrix

    def describe_frequency(self, omega: float) -> str:
        hertz = omega * self.frequency / (2 * math.pi)
        if abs(omega) >= 1e99:
            return "infinity" if omega > 0 else "-infinity"
        power = min(max(int(math.log10(abs(hertz) or 1) // 3), 0), len(_PREFIXES) - 1)
        return f"{hertz / 1000**power:.4g} {_PREFIXES[power]}Hz"

    def describe_excess(self, excess: float, omega: float) -> str:
        where = self.describe_frequency(omega)
        if self.parameter == "s":
            digits = min(12, max(4, 3 - int(math.log10(abs(excess * self.peak) or 1))))
            return f"its gain reaches {1 + excess * self.peak:.{digits}g} at {where}"
        quantity, unit = ("conductance", "S") if self.parameter == "y" else ("resistance", "ohms")
        return f"its {quantity} falls to {-excess * self.peak:.3g} {unit} at {where}"

    def describe_bands(self, bands: RealArray) -> str:
        shown = [
            " to ".join(dict.fromkeys(map(self.describe_frequency, band)))
            for band in bands[:_MOST_BANDS].tolist()
        ]
        return ", ".join(shown) + (f" and {len(bands) - len(shown)} more" if len(bands) > len(shown) else "")
