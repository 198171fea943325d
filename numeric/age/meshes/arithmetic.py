"""Arrays in one of three precisions, and Gauss rules for them."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

Array = Any
"""A NumPy array or scalar of doubles, long doubles or Arb balls, real or complex."""

_to_arb = np.frompyfunc(lambda x: arb(fmpq(x.numerator, x.denominator)), 1, 1)
_middle = np.frompyfunc(lambda ball: ball.mid(), 1, 1)


@dataclass(frozen=True)
class Arithmetic:
    bits: int
    kind: type

    @staticmethod
    def with_digits(digits: float) -> "Arithmetic":
        """Return the cheapest one that leaves this many digits after the rounding errors of a solve."""
        if digits <= 13:
            return DOUBLES
        if digits <= 17 and np.finfo(np.longdouble).nmant >= 63:
            return Arithmetic(64, np.longdouble)
        return Arithmetic(64 * (int(digits * 3.33 + 40) // 64 + 1), object)

    def active(self) -> AbstractContextManager[object]:
        return ctx.workprec(self.bits) if self.kind is object else nullcontext()

    def exact(self, fractions: Array) -> Array:
        """Convert rational numbers."""
        if self.kind is object:
            return np.asarray(_to_arb(fractions), dtype=object)
        leading = np.asarray(fractions, dtype=object).astype(float)
        if self.kind is float:
            return leading
        return leading.astype(np.longdouble) + np.asarray(
            np.frompyfunc(lambda x, y: float(x - Fraction(y)), 2, 1)(fractions, leading), dtype=float
        )

    def from_balls(self, balls: Array) -> Array:
        if self.kind is object:
            return balls
        leading = balls.astype(float)
        return leading if self.kind is float else leading.astype(np.longdouble) + (balls - leading).astype(float)

    def lift(self, doubles: Array) -> Array:
        if self.kind is object:
            return np.asarray(np.frompyfunc(acb if np.iscomplexobj(doubles) else arb, 1, 1)(doubles), dtype=object)
        return np.asarray(doubles, dtype=np.result_type(self.kind, np.asarray(doubles).dtype))

    def corrected(self, values: Array, correction: Array) -> Array:
        """Add doubles. Balls serve as plain numbers here, so their radii are dropped."""
        total = values + self.lift(correction)
        return np.asarray(_middle(total), dtype=object) if self.kind is object else total


DOUBLES = Arithmetic(53, float)


def doubles(values: Array) -> Array:
    values = np.asarray(values)
    if values.dtype == object:
        return values.astype(complex if _has_complex(values) else float)
    return values.astype(complex if np.iscomplexobj(values) else float, copy=False)


def _has_complex(balls: Array) -> bool:
    return acb in set(map(type, balls.flat))


def to_ball(value: Array) -> acb:
    """Convert one number of any precision, exactly."""
    value = np.asarray(value)[()]
    if isinstance(value, arb | acb):
        return acb(value.mid())
    return acb(*(arb(float(part)) + float(part - float(part)) for part in (value.real, value.imag)))


def transformed(values: Array, matrix: Array) -> Array:
    """Apply a matrix along the last axis."""
    if matrix.dtype != object:
        return values @ matrix.T
    kind: Any = acb_mat if _has_complex(values) else arb_mat
    flat = values.reshape(-1, matrix.shape[1])
    product = kind(*flat.shape, flat.ravel().tolist()) * kind(*matrix.T.shape, matrix.T.ravel().tolist())
    return np.array(product.entries(), dtype=object).reshape(*values.shape[:-1], len(matrix))


def legendre(points: Array, order: int) -> Array:
    """Return P_0 … P_(order-1) along a new last axis."""
    rows = [points * 0 + 1, points]
    for k in range(1, order - 1):
        rows.append(((2 * k + 1) * points * rows[-1] - k * rows[-2]) / (k + 1))
    return np.stack(rows[:order], axis=-1)


@dataclass(frozen=True, eq=False)
class Rule:
    """Polynomials on [-1, 1], by their values at the Gauss nodes."""

    nodes: Array
    weights: Array
    to_legendre: Array
    antiderivative: Array
    ends: Array
    """Gives the values at -1 and 1."""
    lift: Array
    """How a jump at -1 enters the equations at the nodes, in the discontinuous Galerkin method."""
    transport: Array
    """The derivative, plus `lift` times the value at -1."""

    def basis(self, points: Array) -> Array:
        """Return the Lagrange polynomials at the points, along a new last axis."""
        return transformed(legendre(points, len(self.nodes)), self.to_legendre.T)


@lru_cache(maxsize=64)
def gauss_rule(order: int, arithmetic: Arithmetic) -> Rule:
    with ctx.workprec(arithmetic.bits + 3 * order + 32):
        pairs: Any = [arb.legendre_p_root(order, order - 1 - k, weight=True) for k in range(order)]
        nodes, weights = (np.array(each, dtype=object) for each in zip(*pairs, strict=True))
        degrees, values = np.arange(order, dtype=object), legendre(nodes, order + 1)
        to_legendre = (values[:, :order] * weights[:, None] * (2 * degrees + 1) / 2).T
        slopes = values[:, :order] * 0
        for k in range(1, order):
            slopes[:, k] = (2 * k - 1) * values[:, k - 1] + (slopes[:, k - 2] if k > 1 else 0)
        areas = np.column_stack([nodes + 1, (values[:, 2:] - values[:, :-2]) / (2 * degrees[1:] + 1)])
        ends = transformed(np.array([(-1) ** degrees, degrees * 0 + 1]), to_legendre.T)
        lift = ends[0] / weights
        transport = transformed(slopes, to_legendre.T) + lift[:, None] * ends[0]
        parts = (nodes, weights, to_legendre, transformed(areas, to_legendre.T), ends, lift, transport)
        return Rule(*map(arithmetic.from_balls, parts))
