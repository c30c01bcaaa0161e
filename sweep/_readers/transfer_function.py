"""A transfer function, given by `num` and `den` or by zeros, poles and gain, as a state-space system.

It is realized as a cascade of sections of first and second order, each with a gain near 1. A companion matrix of the
whole denominator would lose all accuracy from about ten poles on, and partial fractions at a repeated pole.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep._math.arrays import Array, ComplexArray
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.variable_names import TRANSFER_ROLES, field_name, inventory, resolve, value_of

_SPELLINGS = {
    "num": ("num", "numerator"),
    "den": ("den", "denom", "denominator"),
    "zeros": ("zeros", "z"),
    "poles": ("poles", "p"),
    "gain": ("gain", "k"),
}
_FORMS = (("zeros", "poles", "gain"), ("num", "den"))  # the more accurate first
_MOST_ROOTS = 2000
_CONJUGATE = 1e-9  # relative distance within which a root is another's conjugate


def find_transfer_function(
    request: Request, variables: Mapping[str, Any], roles: Mapping[str, str]
) -> dict[str, str] | None:
    """The name of the variable for each role of one form, or None if the variables hold neither."""
    named = {role: resolve(request, variables, roles[role]) for role in TRANSFER_ROLES if role in roles}
    for form in _FORMS:
        if named.keys() - set(form):
            continue
        found = {
            role: [named[role]]
            if role in named
            else [name for name in variables if field_name(name).lower() in _SPELLINGS[role]]
            for role in form
        }
        if all(found.values()):
            if any(len(names) > 1 for names in found.values()):
                example = ",".join(f"{role}={names[0]}" for role, names in found.items())
                raise request.error(
                    f"holds several transfer functions. Choose one, as in {option('var', example)}."
                )
            return {role: names[0] for role, names in found.items()}
    if named:
        raise request.error(
            "a transfer function needs num and den, or else zeros, poles and gain. Name them, as in "
            f"{option('var', 'num=b,den=a')}. {inventory(variables)}"
        )
    return None


def named_state_space(
    request: Request, variables: Mapping[str, Any], names: Mapping[str, str]
) -> dict[str, Any]:
    return state_space_form(
        request, {role: value_of(request, variables, name) for role, name in names.items()}
    )


def state_space_form(request: Request, given: Mapping[str, Any]) -> dict[str, Any]:
    """A, B, C, D and `proportional`, from num and den or from zeros, poles and gain."""
    vectors = {role: _vector(request, role, value) for role, value in given.items()}
    if "num" in vectors:
        request.note("a transfer function: coefficients from the highest power of s down, with s in rad/s")
        zeros, leading = _factored(request, "num", vectors["num"])
        poles, divisor = _factored(request, "den", vectors["den"])
        gain = leading / divisor
    else:
        request.note("a transfer function: zeros and poles in rad/s")
        zeros = vectors["zeros"]
        poles = vectors["poles"]
        if vectors["gain"].size != 1 or not vectors["gain"].any():
            raise request.error("the gain must be one number, and not zero.")
        gain = vectors["gain"][0]
    if not len(poles):
        raise request.error("has no poles, so there is nothing to fit or reduce. Check the denominator.")
    if len(zeros) > len(poles) + 1:
        raise request.error(
            f"has {len(zeros)} zeros and {len(poles)} poles, so it grows faster than s, which no model here does. "
            "Check that the numerator comes first, or add poles above the band."
        )
    return _cascade(zeros, poles, gain)


def _vector(request: Request, role: str, value: Any) -> ComplexArray:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iufc" or sum(size > 1 for size in array.shape) > 1:
        raise request.error(
            f"{role} must be a vector of numbers. For several inputs or outputs, give A, B, C and D."
        )
    if not np.isfinite(array).all():
        raise request.error(f"{role} holds NaN or infinity. Correct it.")
    if array.size > _MOST_ROOTS:
        raise request.error(f"{role} has {array.size:,} entries, past the limit of {_MOST_ROOTS:,}.")
    return array.ravel().astype(complex)


def _factored(request: Request, role: str, coefficients: ComplexArray) -> tuple[ComplexArray, complex]:
    """The roots and the leading coefficient."""
    coefficients = np.trim_zeros(coefficients, "f")
    if not len(coefficients):
        raise request.error(f"{role} is empty or zero.")
    monic = coefficients / coefficients[0]
    if not np.isfinite(monic).all():
        raise request.error(
            f"the coefficients of {role} differ too much in size. Give zeros, poles and gain."
        )
    return np.roots(monic if monic.imag.any() else monic.real).astype(complex), coefficients[0]


def _conjugate_groups(roots: ComplexArray) -> list[ComplexArray] | None:
    """Conjugate pairs, then the real roots two by two. None if a root has no conjugate."""
    is_real = np.abs(roots.imag) <= _CONJUGATE * np.abs(roots)
    upper = roots[~is_real & (roots.imag > 0)]
    lower = list(roots[~is_real & (roots.imag < 0)].conj())
    if len(upper) != len(lower):
        return None
    for root in upper:
        partner = lower.pop(int(np.argmin(np.abs(np.array(lower) - root))))
        if abs(partner - root) > _CONJUGATE * abs(root):
            return None
    real = np.array(sorted(roots[is_real].real, key=abs), complex)
    return [np.array([root, root.conj()]) for root in upper] + [
        real[k : k + 2] for k in range(0, len(real), 2)
    ]


def _size(roots: ComplexArray) -> float:
    return float(np.abs(roots).max(initial=0))


def _cascade(zeros: ComplexArray, poles: ComplexArray, gain: complex) -> dict[str, Any]:
    zero_groups = _conjugate_groups(zeros)
    pole_groups = _conjugate_groups(poles)
    is_real = zero_groups is not None and pole_groups is not None and abs(gain.imag) <= _CONJUGATE * abs(gain)
    if not is_real or zero_groups is None or pole_groups is None:
        zero_groups = list(zeros[:, None])
        pole_groups = list(poles[:, None])
    typical = float(np.median(np.abs(poles[poles != 0]))) if poles.any() else 1.0
    A, B, C, D = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    logarithm = np.log(complex(gain))  # of the gain that is left, whose factors may overflow one by one
    sections, spare = _paired(zero_groups, pole_groups)
    for own_zeros, own_poles in sections:
        (a, b, c, d), scale = _section(own_zeros, own_poles, _size(own_poles) or typical)
        A = np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]])
        B = np.vstack([B, b @ D])
        C = np.hstack([d @ C, c])
        D = d @ D
        logarithm += np.log(scale)
    matrices: dict[str, Array] = {"A": A, "B": B, "C": C, "D": D}
    for zero in spare:
        # (s − z) H(s) = C (A − z I) (s I − A)⁻¹ B + C B − z D + s D
        slope = matrices["D"]
        matrices["D"] = matrices["C"] @ B - zero * slope
        matrices["C"] = matrices["C"] @ A - zero * matrices["C"]
        matrices["proportional"] = slope
    for role in matrices.keys() - {"A", "B"}:
        matrices[role] = matrices[role] * np.exp(logarithm)
    return {role: matrix.real if is_real else matrix for role, matrix in matrices.items()}


def _paired(
    zero_groups: list[ComplexArray], pole_groups: list[ComplexArray]
) -> tuple[list[tuple[ComplexArray, ComplexArray]], ComplexArray]:
    """Each group of poles with the nearest zeros that it can take, and the zeros that are left."""
    taken = [np.empty(0, complex) for _ in pole_groups]
    spare = np.empty(0, complex)
    for group in sorted(zero_groups, key=lambda each: (-len(each), _size(each))):
        free = [k for k, poles in enumerate(pole_groups) if len(poles) >= len(group) and not len(taken[k])]
        if free:
            distances = [abs(_size(pole_groups[k]) - _size(group)) for k in free]
            taken[free[int(np.argmin(distances))]] = group
        else:
            spare = np.append(spare, group)
    return list(zip(taken, pole_groups, strict=True)), spare


def _section(zeros: ComplexArray, poles: ComplexArray, rate: float) -> tuple[tuple[Array, ...], float]:
    """A realization of Π (s − z) / Π (s − p) over its `scale`, in the controllable form of s / `rate`."""
    order = len(poles)
    den = np.poly(poles / rate)
    num = np.zeros(order + 1, complex)
    num[order - len(zeros) :] = np.poly(zeros / rate)
    size = np.abs(num).max()
    num /= size
    A = rate * np.vstack([-den[1:], np.eye(order - 1, order)])
    C = (num[1:] - num[0] * den[1:])[None]
    return (A, rate * np.eye(order, 1), C, num[:1, None]), size * rate ** (len(zeros) - order)
