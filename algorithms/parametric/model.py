"""A model whose residues depend on parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..models.model import PoleResidueModel

_ROUNDING = 1e-12  # of the range: a value computed as 0.1 * 6 is not beyond 0.6


@dataclass(frozen=True, eq=False)
class ParametricModel:
    """H(s; θ) = Σⱼ wⱼ(θ) Hⱼ(s), where the Hⱼ are pole–residue models with common poles on a grid of θ.

    The weights wⱼ are those of linear interpolation along each parameter, so they are nonnegative and sum to 1.
    Passive models form a convex set. So H is stable at every θ in the range, and passive if every Hⱼ is.

    Attributes
    ----------
    grid : dict of str to ndarray
        The rising values of each parameter at which there is an Hⱼ. The grid is finer than the family's members.
    poles : ndarray of complex, shape (poles,)
        In rad/s.
    residues : ndarray of complex, shape (*grid, poles, outputs, inputs)
    D : ndarray, shape (*grid, outputs, inputs)
    proportional : ndarray of shape (*grid, outputs, inputs), or None
    parameter : str
        "s", "y" or "z" if the members are network parameters, and "" otherwise.
    z0 : tuple of float
        Their reference impedances in ohms, where they are known.

    Examples
    --------
    >>> members = [{"path": (hertz, gain * values), "name": f"g{gain}", "label": {"gain": gain}} for gain in (1, 2, 3)]
    >>> model = sweep.fit(members, over="gain").model
    >>> model.ranges
    {'gain': (1.0, 3.0)}
    """

    grid: Mapping[str, RealArray] = field(repr=False)
    poles: ComplexArray
    residues: ComplexArray = field(repr=False)
    D: Array = field(repr=False)
    proportional: Array | None = field(default=None, repr=False)
    parameter: str = ""
    z0: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for array in (*self.grid.values(), self.poles, self.residues, self.D, self.proportional):
            if array is not None:
                array.flags.writeable = False

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the largest value of each parameter."""
        return {name: (float(axis[0]), float(axis[-1])) for name, axis in self.grid.items()}

    def at(self, /, **values: float) -> PoleResidueModel:
        """The plain model at one value of each parameter.

        Parameters
        ----------
        **values : float
            Such as `temp=85`.

        Returns
        -------
        PoleResidueModel

        Raises
        ------
        InputError
            If a parameter is missing or unknown, or a value is outside its range.

        Examples
        --------
        >>> members = [{"path": (hertz, g * values), "name": f"g{g}", "label": {"gain": g}} for g in (1, 2, 3)]
        >>> sweep.fit(members, over="gain").model.at(gain=2.5).residues.real.ravel().round(6)
        array([2.5])
        """
        if values.keys() != self.grid.keys():
            example = ", ".join(f"{name}={low:g}" for name, (low, _) in self.ranges.items())
            raise InputError(f"Give one value for each parameter and no others, as in at({example}).")
        cells = [self._cell(name, values[name]) for name in self.grid]

        def interpolated(array: Array) -> Array:
            for index, share in cells:
                array = (1 - share) * array[index] + share * array[index + 1]
            return array

        proportional = None if self.proportional is None else interpolated(self.proportional)
        model = PoleResidueModel(self.poles, interpolated(self.residues), interpolated(self.D), proportional)
        return model.of_network(self.parameter, self.z0)

    def rescaled(
        self, frequency: float, gain: float, parameter: str, z0: tuple[float, ...]
    ) -> "ParametricModel":
        """The model `gain` H(s / `frequency`), of these network parameters. Not part of the public interface."""
        proportional = None if self.proportional is None else self.proportional * (gain / frequency)
        residues = self.residues * (gain * frequency)
        return ParametricModel(
            self.grid, self.poles * frequency, residues, self.D * gain, proportional, parameter, z0
        )

    def _cell(self, name: str, value: object) -> tuple[int, float]:
        """The grid point below the value, and the value's share of the way to the next."""
        axis = self.grid[name]
        if not isinstance(value, Real):
            raise InputError(f"{name} must be one real number, and is {value!r}.")
        number = float(value)
        slack = _ROUNDING * (axis[-1] - axis[0])
        if not axis[0] - slack <= number <= axis[-1] + slack:
            raise InputError(
                f"{name}={number:g} is outside the model's range, {axis[0]:g} to {axis[-1]:g}. "
                "The model does not extrapolate: fit a family that covers this value."
            )
        index = int(np.clip(np.searchsorted(axis, number) - 1, 0, len(axis) - 2))
        return index, float(np.clip((number - axis[index]) / (axis[index + 1] - axis[index]), 0, 1))
