"""Rigorous bounds on an approximate solution of linear equations along age, from its residual.

The error e obeys e' = A·e + residual. Within a set of compartments that feed one another, the sum of |e| grows no
faster than the largest column sum of A with its off-diagonal entries made positive; Gronwall's lemma does the rest.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_poly, arb_series, ctx

from epiproof.numeric.age.enclosures.tails import Tail
from epiproof.numeric.age.enclosures.taylor import (
    Models,
    Taylor,
    area,
    around_zero,
    interpolants,
    legendre_polynomials,
    polynomial_of,
    sizes,
    span,
)
from epiproof.numeric.age.meshes.arithmetic import Array, transformed
from epiproof.numeric.age.meshes.coefficients import Values
from epiproof.numeric.age.meshes.layout import Layout, Space
from epiproof.numeric.age.meshes.mesh import middles
from epiproof.numeric.exact.reals import Undefined
from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.fields import OTHER_AGE, Field, Term, integrand_of
from epiproof.symbolic.age.problems import Problem
from epiproof.symbolic.algebra.matrices import irreducible_blocks
from epiproof.symbolic.algebra.signs import NONNEGATIVE, NONPOSITIVE
from epiproof.symbolic.syntax.names import AGE

_span = np.frompyfunc(span, 1, 1)


class Validation:
    """Encloses solutions one problem after another, on a layout in Arb. Raises Undefined where it cannot."""

    def __init__(self, layout: Layout, bounds: Bounds) -> None:
        self.layout, self.bounds, setting = layout, bounds, layout.setting
        self.values = self._on(layout.mesh.size)
        """Encloses the true solutions found so far."""
        rates = (slope for rate in setting.system.rates.values() for slope in sp.preorder_traversal(rate))
        given = [each for each in rates if each.is_Pow and each.free_symbols <= {AGE, *setting.values}]
        is_open = not all(span(self.models.column(self.values(each))[-1]).is_finite() for each in given)
        if is_open and setting.last_age is not None:
            self.values = self._on(layout.mesh.size - 1)
        self.tail = Tail(setting, layout.mesh.edges[self.size]) if is_open or setting.last_age is None else None
        for part in (
            {part for each in setting.system.expressions for part in each.atoms(sp.Integral)} if self.tail else ()
        ):
            if (
                self.tail
                and part.free_symbols <= {AGE, *setting.values}
                and bounds.sign(integrand_of(part)) <= NONNEGATIVE
            ):
                self.tail.know(part, polynomial_of(self.models.column(self.values(part))[-1])(1), may_rise=True)
        self._approximate, self._errors = self.values, dict[sp.Symbol, Array]()

    def _on(self, size: int) -> Values:
        self.size, self.models = size, Models(self.layout.mesh.edges[: size + 1], self.layout.arithmetic)
        return Values(self.layout.setting, self.models, {AGE: self.models.ages}, {AGE: self.models.places})

    def fix(self, name: sp.Symbol, values: Array) -> None:
        """Give a field, or a number: by its values at the nodes, or one for each element, or one for all."""
        values = np.asarray(values, dtype=object)
        if values.ndim and values.shape[1] > 1:
            values = interpolants(values, self.layout.rule)
        if self.tail:
            self.tail.know(name, span(values[-1, 0] if values.ndim else values[()]))
        self.values = self.values.given({name: values[: self.size] if values.ndim else values})

    def solve(self, problem: Problem, profiles: Mapping[sp.Symbol, Array]) -> None:
        """Enclose these compartments, given approximate values at the nodes. The fields must be fixed."""
        if not problem.is_locally_linear:
            raise Undefined("the equations along age are not linear")
        names, models, slopes = list(profiles), self.models, problem.rate_slopes
        near = {name: interpolants(values[: self.size], self.layout.rule) for name, values in profiles.items()}
        self._approximate, self._errors, widened = self.values.given(near), {}, dict[sp.Symbol, Array]()
        for block in irreducible_blocks([[int(column in slopes[row]) for column in names] for row in names]):
            own, lengths = [names[index] for index in block], 2 * models.half[:, 0]
            forcing, jumps = 0 * lengths, 0 * lengths
            for name in own:
                polynomials = [each.polynomial for each in near[name][:, 0]]
                derivatives = [
                    Taylor(each.derivative() * (1 / half))
                    for each, half in zip(polynomials, models.half[:, 0], strict=True)
                ]
                rates = models.column(self._approximate(problem.rates[name]))
                forcing = forcing + lengths * sizes(
                    [rate - slope for rate, slope in zip(rates, derivatives, strict=True)]
                )
                entering = [span(np.asarray(self.values(problem.births[name]))[()]), *(each(1) for each in polynomials)]
                jumps = jumps + [abs(each(-1) - before) for each, before in zip(polynomials, entering, strict=False)]
                for other in slopes[name].keys() & self._errors.keys():
                    forcing = forcing + abs(self._spans(slopes[name][other])) * self._errors[other]
            columns = self._column_sums(problem, own)
            masses, largest, last = _gronwall(self._growth(columns), lengths, jumps, forcing)
            self._errors |= dict.fromkeys(own, masses)
            widened |= {
                name: near[name] + np.array([[around_zero(each)] for each in largest], dtype=object) for name in own
            }
            if self.tail:
                first = last + sum(abs(near[name][-1, 0].polynomial(1)) for name in own)
                inflows = [problem.rates[name].xreplace(dict.fromkeys(own, 0)) for name in own]
                growth = max(self.tail.highest(each) for each in columns)
                self.tail.solve(
                    own,
                    first,
                    growth,
                    self.tail.envelope(sp.Add(*inflows, evaluate=False) if len(own) > 1 else inflows[0]),
                )
        self.values = self.values.given(widened)

    def _spans(self, expression: sp.Expr) -> Array:
        return _span(self.models.column(self.values(expression)))

    def _column_sums(self, problem: Problem, own: list[sp.Symbol]) -> list[sp.Expr]:
        def entry(row: sp.Symbol, column: sp.Symbol) -> sp.Expr:
            slope = problem.rate_slopes[row].get(column, sp.S.Zero)
            return slope if row == column or self._sign(slope) <= NONNEGATIVE else sp.Max(slope, -slope, evaluate=False)

        return [sp.Add(*(entry(row, column) for row in own)) for column in own]

    def _sign(self, expression: sp.Expr) -> frozenset[int]:
        return self.bounds.sign(expression)

    def _growth(self, columns: list[sp.Expr]) -> list[arb]:
        # A polynomial's range is overestimated where it varies much, so a sign that is known caps it.
        caps = [arb(0) if self._sign(each) <= NONPOSITIVE else arb.pos_inf() for each in columns]
        tops = [
            [each.upper().min(cap) if cap.is_finite() else each.upper() for each in self._spans(column)]
            for column, cap in zip(columns, caps, strict=True)
        ]
        return [reduce(arb.max, each).upper() for each in zip(*tops, strict=True)]

    def integral(self, problem: Problem, field: Field) -> tuple[Array, Array]:
        """Enclose a field of the last solution: its coefficients, and by piece what interpolation may have missed."""
        space = self.layout.space(field)
        if space.kind == "creased" or (space.kind == "smooth" and self.layout.setting.last_age is None):
            raise Undefined("the kernel has no bound on its interpolation error")
        total, missed = 0, np.full(len(space.edges) - 1, arb(0), dtype=object)
        for term in field:
            moments, masses = self._moments(problem, term, space)
            total = total + transformed(moments, self.layout.core(space, term.core))
            if space.order > 1:
                missed = missed + self._interpolation_errors(term.core, space) @ masses
        return total, missed

    def _moments(self, problem: Problem, term: Term, space: Space) -> tuple[Array, Array]:
        """Return the integrals against the basis, and bounds on those of the absolute value, by piece."""
        slopes = {name: slope for name, slope in problem.inner_slopes[term].items() if name in problem.rates}
        if any(slope.has(*problem.rates) for slope in slopes.values()):
            raise Undefined("an integrand is not linear")
        inner, half = self.models.column(self._approximate(term.inner)), self.models.half[:, 0]
        errors = sum((abs(self._spans(slope)) * self._errors[name] for name, slope in slopes.items()), 0 * half)
        moments = np.full((len(space.edges) - 1, space.order), arb(0), dtype=object)
        masses, edges = moments[:, 0].copy(), self.layout.mesh.edges
        # Legendre polynomials are at most 1 in size, so an error in the integral of |inner| bounds that of each moment.
        for index, piece in enumerate(space.piece[: self.size].tolist()):
            low, high = space.edges[piece : piece + 2]
            local = [
                (edges[index] + edges[index + 1] - low - high) / (high - low),
                (edges[index + 1] - edges[index]) / (high - low),
            ]
            weights = (
                [
                    each(arb_poly(self.layout.exact(np.array(local)).tolist()))
                    for each in legendre_polynomials(space.order)
                ]
                if space.order > 1
                else [1]
            )
            moments[piece] += [
                half[index] * area(inner[index] * Taylor(polynomial_of(1) * each)) + around_zero(errors[index])
                for each in weights
            ]
            masses[piece] += 2 * half[index] * abs(span(inner[index])) + errors[index] if space.order > 1 else 0
        if self.tail:
            mass = self.tail.mass(term.inner)
            moments[-1] += around_zero(mass)
            masses[-1] += mass
        return (moments if space.order == 1 else transformed(moments, self.layout.rule.to_legendre.T)).ravel(), masses

    def _interpolation_errors(self, core: sp.Expr, space: Space) -> Array:
        """Bound |core - interpolant| on each pair of pieces.

        In one age it is the n-th Taylor coefficient times the monic Legendre polynomial. Interpolating in the other
        age magnifies that by the Lebesgue constant, which is at most n at Gauss nodes.
        """
        order, places = space.order, middles(space.edges)
        centres, half = self.layout.exact(places), self.layout.exact(np.diff(np.array(space.edges, dtype=object)) / 2)
        whole, errors, cap = centres + half * arb(0, 1), [], ctx.cap
        ctx.cap = order + 1
        try:
            moving = np.empty(len(places), dtype=object)
            moving[:] = [
                _Series(arb_series([ball, step], prec=order + 1)) for ball, step in zip(whole, half, strict=True)
            ]
            for first, second in ((moving, whole), (whole, moving)):
                values = Values(
                    self.layout.setting,
                    _SeriesAlgebra(self.layout),
                    {AGE: first[:, None], OTHER_AGE: second},
                    {AGE: places[:, None], OTHER_AGE: places},
                )
                found = np.broadcast_to(values(core), (len(places), len(places)))
                errors.append(
                    np.frompyfunc(
                        lambda each: abs(each.series[order]) if isinstance(each, _Series) else arb(0) * each, 1, 1
                    )(found)
                )
        except (ValueError, ZeroDivisionError, TypeError) as error:
            raise Undefined(str(error)) from None
        finally:
            ctx.cap = cap
        return (errors[0] + order * errors[1]) * 2**order / math.comb(2 * order, order)


class _Series:
    """A power series that NumPy will not take for a sequence."""

    def __init__(self, series: Any) -> None:
        self.series = series

    def __add__(self, other: Any) -> Any:
        return (
            NotImplemented if isinstance(other, np.ndarray) else _Series(self.series + getattr(other, "series", other))
        )

    def __mul__(self, other: Any) -> Any:
        return (
            NotImplemented if isinstance(other, np.ndarray) else _Series(self.series * getattr(other, "series", other))
        )

    __radd__, __rmul__ = __add__, __mul__

    def __rtruediv__(self, other: Any) -> "_Series":
        return _Series(other / self.series)

    def __pow__(self, exponent: Any) -> Any:
        return (self.log() * np.asarray(exponent)[()]).exp()

    def exp(self) -> "_Series":
        return _Series(self.series.exp())

    def log(self) -> "_Series":
        return _Series(self.series.log())


class _SeriesAlgebra:
    def __init__(self, layout: Layout) -> None:
        self.exact = layout.exact

    def _refuse(self, *_: Array) -> Array:
        raise Undefined("the kernel is not smooth")

    larger = step = cumulative = _refuse


def _gronwall(growths: list[arb], lengths: Array, jumps: Array, forcing: Array) -> tuple[Array, list[arb], arb]:
    """Return bounds on the error's integral and size in each element, and on its last value."""
    masses, largest, error = [], [], arb(0)
    for growth, length, jump, force in zip(growths, lengths, jumps, forcing, strict=True):
        factor = (growth * length).exp().upper()
        peak = factor.max(arb(1))
        error = error + jump
        largest.append(((error + force) * peak).upper())
        masses.append((largest[-1] * (length.min(-1 / growth) if growth < 0 else length)).upper())
        error = (error * factor + force * peak).upper()
    return np.array(masses, dtype=object), largest, error
