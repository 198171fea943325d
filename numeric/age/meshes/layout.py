"""A mesh in one arithmetic: its nodes, the transport operator, and the integrals that give the fields.

A field is a piecewise polynomial on edges of its own, and its core is interpolated there in both ages. For a number
or a contact matrix that is exact. A core with a crease is integrated on either side of it, row by row.
"""

from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb

from epiproof.numeric.age.meshes.arithmetic import DOUBLES, Arithmetic, Array, doubles, gauss_rule, transformed
from epiproof.numeric.age.meshes.coefficients import Setting, Values
from epiproof.numeric.age.meshes.mesh import Edges, Mesh, middles
from epiproof.symbolic.age.fields import OTHER_AGE, Field
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE

MAX_FIELD_VALUES = 4000
MAX_PIECES = 160
MAX_NODE_VALUES = 2_000_000


class TooLarge(UnsupportedError):
    """A finer mesh would pass a limit."""


@dataclass(frozen=True, eq=False)
class Space:
    """Piecewise polynomials on edges that the mesh also has."""

    kind: str
    edges: Edges
    order: int
    piece: Array
    """The piece that holds each element of the mesh."""
    basis: Array
    """By element, node and basis function."""

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * self.order

    @cached_property
    def starts(self) -> Array:
        """Each piece's first element."""
        return np.flatnonzero(np.diff(self.piece, prepend=-1))

    @cached_property
    def indices(self) -> Array:
        return self.piece[:, None] * self.order + np.arange(self.order)

    def at_nodes(self, coefficients: Array) -> Array:
        if self.order == 1:
            return coefficients[0] if self.size == 1 else coefficients[self.indices]
        return (self.basis @ coefficients[self.indices][..., None])[..., 0]

    def moments(self, weighted: Array) -> Array:
        """Return the integrals against the basis functions, from values times quadrature weights."""
        local = weighted.sum(axis=1, keepdims=True) if self.order == 1 else (weighted[:, None, :] @ self.basis)[:, 0]
        return np.add.reduceat(local, self.starts).ravel()


class Layout:
    def __init__(self, setting: Setting, mesh: Mesh, arithmetic: Arithmetic = DOUBLES) -> None:
        if mesh.size * mesh.order * len(setting.system.rates) > MAX_NODE_VALUES:
            raise TooLarge(f"the mesh in age is past the limit of {MAX_NODE_VALUES} values")
        self.setting, self.mesh, self.arithmetic = setting, mesh, arithmetic
        self.rule, self.shape = gauss_rule(mesh.order, arithmetic), (mesh.size, mesh.order)
        self._middles = middles(mesh.edges)
        self.ages, self.half = self._nodes(mesh.edges, mesh.order)
        self.weights = self.half * self.rule.weights
        self.values = Values(setting, self, {AGE: self.ages}, {AGE: self._middles[:, None]})
        self._spaces: dict[tuple[str, Edges], Space] = {}
        self._space_of: dict[Field, Space] = {}
        self._cores: dict[tuple[Space, sp.Expr], Array] = {}

    def _nodes(self, edges: Edges, order: int) -> tuple[Array, Array]:
        half = self.exact(np.diff(np.array(edges, dtype=object)) / 2)[:, None]
        return self.exact(middles(edges))[:, None] + half * gauss_rule(order, self.arithmetic).nodes, half

    def exact(self, fractions: Array) -> Array:
        return self.arithmetic.exact(fractions)

    def larger(self, first: Array, second: Array) -> Array:
        if self.arithmetic.kind is object:
            return np.frompyfunc(arb.max, 2, 1)(first, second)
        return np.where(doubles(first - second).real >= 0, first, second)

    def step(self, argument: Array) -> Array:
        return self.arithmetic.lift(1.0 * (doubles(argument).real >= 0))

    def cumulative(self, rate: Array) -> Array:
        rate = np.broadcast_to(rate, self.shape)
        totals = (rate * self.weights).sum(axis=1)
        before = np.concatenate([totals[:1] * 0, np.cumsum(totals)[:-1]])
        return transformed(rate, self.rule.antiderivative) * self.half + before[:, None]

    def total(self, density: Array) -> Array:
        return (density * self.weights).sum()

    def transport(self, profiles: Array, births: Array) -> Array:
        """Return the derivative in age, with each element's jump from the one before it, or from the births."""
        leaving = transformed(profiles, self.rule.ends[1:])[..., 0]
        entering = np.concatenate([births[:, None], leaving[:, :-1]], axis=1)
        # A constant that continues the element before has no derivative, and taking it off first spares rounding.
        return transformed(profiles - entering[..., None], self.rule.transport) / self.half

    def space(self, field: Field) -> Space:
        if field not in self._space_of:
            key = self.setting.kind(field)
            if key not in self._spaces:
                self._spaces[key] = self._new_space(*key)
            self._space_of[field] = self._spaces[key]
        return self._space_of[field]

    def _new_space(self, kind: str, breaks: Edges) -> Space:
        mesh = self.mesh
        edges = {"steps": (Fraction(0), *breaks, mesh.edges[-1]), "smooth": mesh.coarse, "creased": mesh.edges}[kind]
        order, piece = (
            1 if kind == "steps" else mesh.order,
            np.array([bisect_right(edges, x) - 1 for x in mesh.edges[:-1]]),
        )
        if (len(edges) - 1) * order > MAX_FIELD_VALUES:
            raise TooLarge(f"the kernel needs more than the limit of {MAX_FIELD_VALUES} values in each age")
        if order > 1 and len(edges) > MAX_PIECES:
            raise TooLarge(f"the kernel needs more than the limit of {MAX_PIECES} pieces in each age")
        if order == 1:
            return Space(kind, edges, order, piece, np.ones((*self.shape, 1)))
        half = np.diff(np.array(edges, dtype=object))[piece] / 2
        offset, scale = self._middles - middles(edges)[piece], np.diff(np.array(mesh.edges, dtype=object)) / 2
        local = self.exact(offset / half)[:, None] + self.exact(scale / half)[:, None] * self.rule.nodes
        return Space(kind, edges, order, piece, self.rule.basis(local))

    def core(self, space: Space, core: sp.Expr) -> Array:
        """Return the matrix from moments to the field's values."""
        if (space, core) not in self._cores:
            # A table's matrix is the same on every mesh, and slow to look up.
            key = core, space.edges[:-1], self.arithmetic
            shared = self.setting.cache if space.kind == "steps" else {}
            if key not in shared:
                shared[key] = self._new_core(space, core)
            self._cores[space, core] = shared[key]
        return self._cores[space, core]

    def _new_core(self, space: Space, core: sp.Expr) -> Array:
        ages, places = self._nodes(space.edges, space.order)[0], middles(space.edges)
        known = {AGE: ages[:, :, None, None], OTHER_AGE: ages}
        values = Values(self.setting, self, known, {AGE: places[:, None, None, None], OTHER_AGE: places[:, None]})
        matrix = np.broadcast_to(values(core), 2 * ages.shape).reshape(space.size, *ages.shape).copy()
        if creases := self.setting.creases(core):
            self._split_at(creases, core, matrix)
        return matrix.reshape(space.size, space.size)

    def is_creased(self, core: sp.Expr) -> Array:
        """Tell, for each node and each element of the other age, whether a crease runs through it."""
        found, edges = np.zeros((*self.shape, self.mesh.size), dtype=bool), self.mesh.floats
        for slope, offset in self.setting.creases(core):
            cuts = (float(slope) * doubles(self.ages) + float(offset))[..., None]
            found |= (edges[:-1] < cuts) & (cuts <= edges[1:])
        return found

    def _split_at(self, creases: list[tuple[Fraction, Fraction]], core: sp.Expr, matrix: Array) -> None:
        ages, rule, edges = self.ages.ravel(), self.rule, self.exact(np.array(self.mesh.edges, dtype=object))
        cuts = np.column_stack([self.exact(slope) * ages + self.exact(offset) for slope, offset in creases])
        cuts = np.take_along_axis(cuts, np.argsort(doubles(cuts), axis=1), axis=1)
        places: Array = np.searchsorted(self.mesh.floats, doubles(cuts))
        for elements in places.T - 1:
            rows = np.flatnonzero((elements >= 0) & (elements < self.mesh.size))
            if not len(rows):
                continue
            low, high = edges[elements[rows], None], edges[elements[rows] + 1, None]
            inside = -self.larger(-self.larger(cuts[rows], low), -high)
            places = {AGE: self._middles[rows // self.mesh.order, None], OTHER_AGE: self._middles[elements[rows], None]}
            total = 0
            for start, stop in pairwise([low, *inside.T[..., None], high]):
                points = (start + stop + (stop - start) * rule.nodes) / 2
                kernel = Values(self.setting, self, {AGE: ages[rows, None], OTHER_AGE: points}, places)(core)
                basis = rule.basis((2 * points - low - high) / (high - low))
                total += ((kernel * rule.weights * (stop - start) / (high - low))[:, None, :] @ basis)[:, 0]
            matrix[rows, elements[rows]] = total / rule.weights

    def integral(self, field: Field, values: Values) -> Array:
        """Return the field's coefficients."""
        space = self.space(field)
        parts = [(self.core(space, core), space.moments(values(inner) * self.weights)) for core, inner in field]
        return sum(transformed(moments, matrix) for matrix, moments in parts)
