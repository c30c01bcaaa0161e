"""What a user may say about how data is read. `sweep --help` loads this module, so it stays light."""

from dataclasses import dataclass, field
from typing import Any


def _option(metavar: str, help: str) -> Any:
    return field(default=None, metadata={"help": help, "metavar": metavar})


class ArrayOption(str):
    """An array that Python or a study file gives as an option. Its text, which names and records show, is its hash."""

    array: Any


@dataclass(frozen=True)
class ReadOptions:
    """Each field holds the text as it was typed. Flags, study keys and keywords follow from the fields."""

    entry: str | None = _option("I,J", "One entry of a matrix response: output I, input J, counted from 1.")
    band: str | None = _option(
        "LO:HI", "The band to keep, or in which to sample a system: in Hz, or with units (5MHz:2GHz)."
    )
    omega: str | None = _option("LO:HI", "The same as --band, in rad/s.")
    samples: str | None = _option(
        "N|adaptive",
        "At how many frequencies to sample a system (default 1000) or a solver (default adaptive: as few as the "
        "tolerance needs), or how many samples to keep.",
    )
    parameter: str | None = _option(
        "s|y|z", "The network parameter: Touchstone data is converted to it, other data is declared to be it."
    )
    z0: str | None = _option(
        "OHMS", "Reference impedance, one for all ports or one each. Touchstone data is renormalised to it."
    )
    var: str | None = _option(
        "NAMES",
        "The response, by name or number, or roles: freq=f,response=H or freq=2,re=5,im=6 or A=Ar,B=Br.",
    )
    freq_unit: str | None = _option("UNIT", "The unit of the file's frequencies: Hz, kHz, ... THz or rad/s.")
    columns: str | None = _option(
        "FORM",
        "What follows the frequency in a table: ri (real, imaginary), ma (magnitude, degrees), "
        "db (dB, degrees), ma-rad, db-rad, or complex (one response a column).",
    )
    decimal: str | None = _option("point|comma", "The decimal mark of a table, where 1,234 could be either.")
    sheet: str | None = _option("NAME", "The sheet of a workbook, by name or counted from 1.")
    phase_sign: str | None = _option(
        "positive|negative",
        "The data's time convention: positive for exp(+jwt), the default; negative for exp(-jwt), "
        "which conjugates the values.",
    )
    std: str | None = _option(
        "off|NUMBER", "The RMS of each value's complex error, in place of the file's own; off ignores those."
    )
    averages: str | None = _option(
        "N", "The number of averages behind the file's coherence, which then gives each value's error."
    )
    dc_value: str | None = _option(
        "open|short|H",
        "The response at 0 Hz, as in '0,1;1,0', in the fitted parameter. The model keeps it exactly.",
    )
    added_mass_inf: str | None = _option(
        "fit|A",
        "The added mass at infinite frequency, as in 2e5 or '2e5,0;0,1e5'. Default: the file's, or fit.",
    )
    density: str | None = _option("RHO", "The water's density for a WAMIT file, in kg/m^3. Default: 1025.")
    ulen: str | None = _option("L", "The length scale of a WAMIT file, in m. Default: 1.")
    max_calls: str | None = _option("N", "The budget of adaptive sampling. Default: 300.")
    calls: str | None = _option(
        "FILE|off", "Where a solver's calls are kept, and reused from. Default: a new file in sweep-calls/."
    )
    inputs: str | None = _option(
        "NAMES", "The inputs of a time record: columns or variables, by name or number."
    )
    outputs: str | None = _option("NAMES", "Its outputs. Default: all other signals.")
    sample_rate: str | None = _option("HZ", "The sample rate of a time record that has no times.")
    period: str | None = _option(
        "N|off", "The period of a time record's input in samples, if it is not found; off ignores it."
    )
    hold: str | None = _option(
        "none|zero-order", "Whether a time record's input is band-limited, or held between samples."
    )
    validate: str | None = _option(
        "FILE", "A second time record, which each model simulates: err_simulation."
    )


# A user's method may have a parameter of one of these names, and then keeps it.
LATER_OPTIONS = (
    *("std", "averages", "dc_value", "max_calls", "calls", "added_mass_inf", "density", "ulen"),
    *("inputs", "outputs", "sample_rate", "period", "hold", "validate"),
)
