"""Network parameters, converted to the kind and the reference impedance that the user asks for."""

from dataclasses import replace

import numpy as np

from sweep._data.data_set import Data, hertz
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, band_mask, sampled_data
from sweep._readers.uncertainty import chosen_std

_SINGULAR = 1e13  # a condition number that leaves no digits worth fitting
_NEARLY_REAL = (
    0.01  # the angle of a reference impedance, in radians, below which all definitions of S agree to 1%
)


def network_data(
    request: Request, raw: RawSamples, held: str, z0: ComplexArray, waves: str, modes: tuple[str, ...] = ()
) -> Data:
    """`raw` holds parameters of the kind `held`, not normalised. `z0` is samples by ports.

    `waves` names the definition of S, which matters only for a complex `z0`: power, pseudo or traveling.
    `modes` names each row of mixed-mode data, like "D1,2".
    """
    wanted = request.parameter() or (held if held in "syz" else "s")
    chosen_z0 = request.z0(z0.shape[1])
    raw = replace(raw, std=chosen_std(request, raw.std, raw.values.shape))
    if chosen_z0 and wanted != "s":
        raise request.error(
            f"{option('z0')} has no effect on {wanted.upper()} parameters. Add {option('parameter', 's')}."
        )
    is_plain = bool((z0 == z0[0].real).all() and (z0.real > 0).all())
    own_z0 = tuple(z0[0].real.tolist()) if is_plain else ()
    if wanted == held and chosen_z0 in ((), own_z0):
        request.note(f"{held.upper()} parameters, as the file holds them ({option('parameter')} converts)")
    else:
        new_z0 = np.broadcast_to(chosen_z0, z0.shape).astype(complex) if chosen_z0 else z0
        raw = _converted(request, raw, (held, z0), (wanted, new_z0), waves)
        change = "renormalised" if wanted == held else f"converted from {held.upper()}"
        request.note(f"{wanted.upper()} parameters, {change}")
    ohms = chosen_z0 or own_z0
    if wanted == "s" and ohms:
        shown = ohms[:1] if len(set(ohms)) == 1 else ohms
        request.note(f"reference impedance {', '.join(f'{value:g}' for value in shown)} Ω")
    elif wanted == "s":
        request.note(
            f"the reference impedance is complex or varies with frequency ({option('z0')} renormalises)"
        )
        if waves != "power" and (np.abs(z0.imag) > _NEARLY_REAL * np.abs(z0)).any():
            request.assume(
                f"S is defined by {waves} waves at a complex reference, so a gain below 1 does not mean "
                f"passivity ({option('z0')} renormalises)"
            )
    data = sampled_data(request, raw, (wanted, ohms), is_std_chosen=True)
    return replace(data, mixed_mode=modes) if data.whole_network else data


def _converted(
    request: Request,
    raw: RawSamples,
    source: tuple[str, ComplexArray],
    target: tuple[str, ComplexArray],
    waves: str,
) -> RawSamples:
    with np.errstate(all="ignore"):
        voltage, current = _voltages_and_currents(raw.values, *source, waves)
        excitation, response = _excitation_and_response(voltage, current, *target, waves)
        # Rows are equilibrated so that the condition number does not depend on the ports' units.
        lengths = np.abs(excitation).max(axis=2, keepdims=True)
        usable = np.isfinite(excitation).all(axis=(1, 2)) & (lengths > 0).all(axis=(1, 2))
        usable[usable] = np.linalg.cond(excitation[usable] / lengths[usable]) < _SINGULAR
    singular = ~usable & np.isfinite(raw.values).all(axis=(1, 2)) & band_mask(request, raw.omega)
    for index in np.flatnonzero(singular)[:1].tolist():
        raise request.error(
            f"the network has no {target[0].upper()} parameters at {raw.where(index)} "
            f"({hertz(raw.omega[index])}): the conversion is singular. Choose another {option('parameter')}, "
            f"or a {option('band')} that leaves it out."
        )
    values = np.full_like(raw.values, np.nan)
    values[usable] = np.linalg.solve(excitation[usable].mT, response[usable].mT).mT
    if raw.std is None:
        return replace(raw, values=values)
    request.note(
        "standard deviations converted to first order, with the entries' errors taken as independent"
    )
    inverse = np.full_like(values, np.nan)
    inverse[usable] = np.linalg.inv(excitation[usable])
    return replace(raw, values=values, std=_converted_std(raw.std, values, inverse, source, target, waves))


def _converted_std(
    std: RealArray,
    converted: ComplexArray,
    inverse_excitation: ComplexArray,
    source: tuple[str, ComplexArray],
    target: tuple[str, ComplexArray],
    waves: str,
) -> RealArray:
    """The excitation E and the response R are affine in the values X, with slopes e and r that multiply from the left.

    So the converted Y = R E⁻¹ changes by (r − Y e) dX E⁻¹.
    """
    zero = np.zeros_like(converted)
    at_zero, at_one = (
        np.array(_excitation_and_response(*_voltages_and_currents(each, *source, waves), *target, waves))
        for each in (zero, zero + np.eye(zero.shape[1]))
    )
    e, r = at_one - at_zero
    return np.asarray(np.sqrt(np.abs(r - converted @ e) ** 2 @ std**2 @ np.abs(inverse_excitation) ** 2))


def _voltages_and_currents(
    values: ComplexArray, kind: str, z0: ComplexArray, waves: str
) -> tuple[ComplexArray, ComplexArray]:
    """The ports' voltages and currents, with one column for each unit excitation."""
    identity = np.broadcast_to(np.eye(values.shape[1], dtype=complex), values.shape)
    if kind == "s":
        # A short written as 1∠180° must cancel exactly, or its admittance would be the inverse of rounding.
        values = np.where(np.abs(values.imag) < 1e-15 * np.abs(values.real), values.real, values)
        scale, forward, backward = _wave_terms(z0, waves)
        divisor = scale * (forward + backward)
        return (backward * identity + forward * values) / divisor, (identity - values) / divisor
    current_driven = np.array({"z": [True], "y": [False], "h": [True, False], "g": [False, True]}[kind])
    rows = current_driven[:, None]
    return np.where(rows, values, identity), np.where(rows, identity, values)


def _excitation_and_response(
    voltage: ComplexArray, current: ComplexArray, kind: str, z0: ComplexArray, waves: str
) -> tuple[ComplexArray, ComplexArray]:
    if kind == "s":
        scale, forward, backward = _wave_terms(z0, waves)
        return scale * (voltage + forward * current), scale * (voltage - backward * current)
    return (current, voltage) if kind == "z" else (voltage, current)


def _wave_terms(z0: ComplexArray, waves: str) -> tuple[Array, ComplexArray, ComplexArray]:
    """k, F and B in a = k (V + F I), b = k (V − B I)."""
    z0 = z0[:, :, None]
    if waves == "power":
        return 0.5 / np.sqrt(z0.real), z0, z0.conj()
    if waves == "pseudo":
        return 0.5 * np.sqrt(z0.real) / np.abs(z0), z0, z0
    return 0.5 / np.sqrt(z0), z0, z0
