"""What the search needs to know of a kind of model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from ..arrays import ComplexArray
from ..fitting.target import Target
from ..models.model import Model
from ..models.poles import PoleSet


class Candidate(Protocol):
    """A least squares fit of `data`."""

    @property
    def data(self) -> Target: ...

    @property
    def poles(self) -> PoleSet: ...

    @property
    def data_residual(self) -> ComplexArray:
        """Weighted, with shape (responses, samples)."""

    @property
    def rms(self) -> float:
        """The weighted RMS error."""

    @property
    def score(self) -> float:
        """That error, raised by the penalty on the response where there are no samples."""

    @property
    def size(self) -> int:
        """What the model costs its user, in poles."""

    @property
    def unknowns(self) -> float:
        """How many real numbers were fitted to the residual's rows."""

    def model(self) -> Model: ...


F = TypeVar("F", bound=Candidate)


class Structure(ABC, Generic[F]):
    """How the fits of one kind start, grow and shrink."""

    # Steps without a gain, after which the search ends even if the residual looks as if more could be fitted.
    patience: float = math.inf
    # A fit of this size is slow to search again, so new weights only change its residues.
    affordable_size: float = math.inf
    # A factor on BIC's price of an unknown. It is below 1 if what a fit still lacks can look like white noise.
    strictness: float = 1.0

    @abstractmethod
    def start(self, target: Target) -> F:
        """The smallest fit, or that at the user's poles."""

    @abstractmethod
    def larger(self, fits: list[F]) -> F | None:
        """The step after these fits, or None if the last cannot grow."""

    @abstractmethod
    def smallest(self, fit: F, accepts: Callable[[F], bool]) -> F:
        """This fit, shrunk for as long as the result is accepted."""

    @abstractmethod
    def refitted(self, fit: F, target: Target, moves_poles: bool = True) -> F:
        """A fit of the same size, with other weights or samples."""

    def at_order(self, fits: list[F]) -> F:
        """The best fit of the order that the user gave, from the steps towards it."""
        return min(fits, key=lambda each: each.score)

    def converged(self, fit: F) -> F:
        """The steps of a search are rough. This one reaches the minimum."""
        return fit

    def at_poles(self, fit: F, poles: PoleSet) -> F:
        """With its poles moved to these. A structure that cannot do that returns the fit."""
        return fit

    def without_lone_peaks(self, fit: F) -> F:
        """Without the poles that only a sample or two support, and that may therefore fit outliers."""
        return fit
