"""Meshes in age, with exact edges."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from epiproof.numeric.age.meshes.arithmetic import DOUBLES, Array, gauss_rule

Edges = tuple[Fraction, ...]
_FIRST_PIECES = 8


@dataclass(frozen=True)
class Mesh:
    edges: Edges
    coarse: Edges
    """The edges that kernels need. They are few, because a kernel lacks the solution's boundary layers."""
    order: int
    """The number of nodes in an element."""

    @cached_property
    def _hash(self) -> int:
        return hash((self.edges, self.coarse, self.order))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def floats(self) -> Array:
        return np.array(self.edges, dtype=float)

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    def with_edges(self, edges: Iterable[Fraction] = (), coarse: Iterable[Fraction] = ()) -> "Mesh":
        coarse = {*self.coarse, *coarse}
        return replace(self, edges=tuple(sorted({*self.edges, *edges, *coarse})), coarse=tuple(sorted(coarse)))

    def extended(self) -> "Mesh":
        return self.with_edges(coarse=[2 * self.edges[-1]])


def first_mesh(
    breaks: Iterable[Fraction], kernel_breaks: Iterable[Fraction], last_age: Fraction | None, order: int
) -> Mesh:
    """Return a mesh with every breakpoint. An infinite life span gets elements that double, to well past them."""
    fixed = {each for each in breaks if each > 0 and (last_age is None or each < last_age)}
    coarse = {Fraction(0), *fixed.intersection(kernel_breaks)}
    if last_age is None:
        coarse |= {Fraction(2) ** k for k in range(math.ceil(math.log2(max(128, 4 * max(fixed, default=0)))) + 1)}
    else:
        for low, high in pairwise([*sorted(coarse), last_age]):
            count = math.ceil(_FIRST_PIECES * (high - low) / last_age)
            coarse |= {low + (high - low) * k / count for k in range(1, count + 1)}
    return Mesh((), (), order).with_edges(fixed, coarse)


def middles(edges: Edges) -> Array:
    return np.array([(low + high) / 2 for low, high in pairwise(edges)], dtype=object)


def nodes_in(edges: Array, order: int) -> Array:
    return (edges[1:] + edges[:-1])[:, None] / 2 + np.diff(edges)[:, None] / 2 * gauss_rule(order, DOUBLES).nodes


def sampled(values: Array, edges: Array, ages: Array) -> Array:
    """Evaluate piecewise polynomials, given by element and node on the last two axes, in doubles."""
    piece = np.clip(np.searchsorted(edges, ages, side="right") - 1, 0, len(edges) - 2)
    local = np.clip(2 * (ages - edges[piece]) / np.diff(edges)[piece] - 1, -1, 1)
    return (values[..., piece, :] * gauss_rule(values.shape[-1], DOUBLES).basis(local)).sum(axis=-1)
