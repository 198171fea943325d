"""The roots of det(z - A - sum of B*exp(-z*delay)), in floats."""

import numpy as np

NEAR = 1e-6
"""Closer than this to a threshold, floats decide nothing."""
_MOST_NODES = 70


class Unsure(Exception):
    """The reference cannot tell. The message is the heading under which this is counted."""


def side(number, scale=1.0):
    if abs(number) < NEAR * scale:
        raise Unsure("near a threshold")
    return 1 if number > 0 else -1


def roots(matrices, delays):
    """Return the eigenvalues, rightmost first. With delays: the rightmost few, and all that are right of the axis."""
    if not delays or not matrices[1:].any():
        return _rightmost_first(np.linalg.eigvals(matrices[0]))
    # A root right of the axis is no larger than this, and a polynomial needs about a node for each radian.
    bound = np.abs(np.linalg.eigvals(np.abs(matrices).sum(0))).max()
    nodes = 10 + int(0.7 * bound * max(delays))
    if nodes > _MOST_NODES:
        raise Unsure("too many characteristic roots")
    coarse, fine = (_collocated(matrices, delays, count) for count in (nodes, nodes + 5))
    agreed = np.abs(fine[:, None] - coarse).min(1) < NEAR * (1 + np.abs(fine))
    count = len(fine) if agreed.all() else agreed.argmin()
    if count == 0 or fine[count - 1].real > 0:
        raise Unsure("characteristic roots differ between two meshes")
    return fine[:count]


def _collocated(matrices, delays, count):
    """Discretise the history at Chebyshev points (Breda, Maset and Vermiglio, 2005)."""
    size, times = matrices.shape[1], max(delays) * (np.cos(np.pi * np.arange(count + 1) / count) - 1) / 2
    weights = (-1.0) ** np.arange(count + 1)
    weights[[0, -1]] /= 2
    slopes = weights / weights[:, None] / (times[:, None] - times + np.eye(count + 1))
    generator = np.kron(slopes - np.diag(slopes.sum(1)), np.eye(size))
    generator[:size] = 0
    for matrix, delay in zip(matrices, [0, *delays], strict=True):
        gaps = -delay - times
        at_node = np.abs(gaps) < 1e-13
        shares = at_node * 1.0 if at_node.any() else weights / gaps
        generator[:size] += np.kron(shares / shares.sum(), matrix)
    return _rightmost_first(np.linalg.eigvals(generator))


def _rightmost_first(numbers):
    return numbers[np.argsort(-numbers.real)]
