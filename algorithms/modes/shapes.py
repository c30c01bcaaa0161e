"""Mode shapes, and how alike two of them are."""

import numpy as np

from ..arrays import ComplexArray, RealArray


def mode_shapes(residues: ComplexArray) -> ComplexArray:
    """The dominant singular vector of each residue matrix, scaled so that its largest entry is 1.

    It runs over the outputs, or over the inputs if those are more, as in a test with a roving hammer. `residues` has
    the shape (modes, outputs, inputs).
    """
    if residues.shape[2] > residues.shape[1]:
        residues = residues.swapaxes(1, 2)
    vectors = np.linalg.svd(residues, full_matrices=False).U[:, :, 0]
    largest = np.abs(vectors).argmax(axis=1)[:, None]
    shapes = vectors / np.take_along_axis(vectors, largest, axis=1)
    np.put_along_axis(shapes, largest, 1, axis=1)
    return shapes


def mac(first: ComplexArray, second: ComplexArray) -> RealArray:
    """The modal assurance criterion |aᴴ b|² / (‖a‖² ‖b‖²) of each row a of `first` with each row b of `second`.

    It is 1 for proportional shapes and 0 for orthogonal ones (Allemang, Sound and Vibration 37, 2003).
    """
    sizes = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return (np.abs(first.conj() @ second.T) / (sizes + 1e-300)) ** 2
