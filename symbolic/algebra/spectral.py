"""The spectral radius of a non-negative matrix of expressions, from its blocks and rank, never from `eigenvals`."""

from collections.abc import Sequence
from functools import reduce
from math import gcd

import sympy as sp

from epiproof.symbolic.algebra.matrices import characteristic_coefficients, irreducible_blocks, submatrix
from epiproof.symbolic.algebra.rational import Ring, compact
from epiproof.symbolic.syntax.names import names_in, unused_name


class LargestRoot(sp.Function):  # type: ignore[misc]
    """The largest real root of the monic polynomial with these lower coefficients, lowest first."""

    def variable(self) -> sp.Symbol:
        return sp.Symbol(unused_name("z", names_in(self.args)))

    def polynomial(self, variable: sp.Expr) -> sp.Expr:
        return sp.Add(*(each * variable**power for power, each in enumerate((*self.args, 1))))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        slope = sp.Add(*(k * each * self ** (k - 1) for k, each in enumerate((*self.args, 1)) if k))
        return -(self ** (argindex - 1)) / slope


def spectral_radius(matrix: Sequence[Sequence[sp.Expr]]) -> sp.Expr:
    """Return the largest of the irreducible blocks' Perron roots, as a formula where one of degree 2 exists.

    >>> a, b = sp.symbols("a b")
    >>> spectral_radius(sp.Matrix([[0, a], [b, 0]]).tolist())
    sqrt(a*b)
    """
    radii = {_perron_root(submatrix(matrix, block)) for block in irreducible_blocks(matrix)} - {sp.S.Zero}
    if len(radii) <= 1:
        return next(iter(radii), sp.S.Zero)
    return sp.Max(*sorted(radii, key=sp.default_sort_key), evaluate=False)


def _perron_root(block: list[list[sp.Expr]]) -> sp.Expr:
    if len(block) == 1:
        return compact(block[0][0])
    ring = Ring(entry for row in block for entry in row)
    ratios = characteristic_coefficients([[ring.ratio(e) for e in row] for row in block], ring.constant(1))
    powers = [power for power, coefficient in enumerate(ratios) if coefficient]
    # A zero root is never the largest, and a cycle of period m leaves a polynomial in z^m.
    period = reduce(gcd, (power - powers[0] for power in powers))
    lower = [ring.expression(each) for each in ratios[powers[0] : -1 : period]]
    if len(lower) == 1:
        trace = sp.Add(*(compact(row[index]) for index, row in enumerate(block)))
        root = compact(trace) if period == 1 else compact(-lower[0])
    elif len(lower) == 2 and len(block) == 2:
        (a, b), (c, d) = ([compact(entry) for entry in row] for row in block)
        root = (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    elif len(lower) == 2:
        root = (-lower[1] + sp.sqrt(lower[1] ** 2 - 4 * lower[0])) / 2
    else:
        root = LargestRoot(*lower)
    return root ** sp.Rational(1, period)


def defining_equations(radius: sp.Expr, value: sp.Expr) -> list[sp.Expr]:
    """Return expressions, free of radicals of the radius's own making, one of which vanishes if radius == value."""
    return [equation for equation, _ in defining_cases(radius, value)]


def defining_cases(radius: sp.Expr, value: sp.Expr) -> list[tuple[sp.Expr, list[sp.Expr]]]:
    """Pair each defining equation with margins. Where it vanishes and no margin is negative, radius == value."""
    if isinstance(radius, sp.Max):
        return [
            (equation, [*margins, *(value - rival for rival in radius.args if rival != each)])
            for each in radius.args
            for equation, margins in defining_cases(each, value)
        ]
    if isinstance(radius, LargestRoot):
        # A monic polynomial with no negative derivative at a root rises from there on, so no root is larger.
        z = sp.Dummy()
        slopes = (radius.polynomial(z).diff(z, order) for order in range(1, len(radius.args)))
        return [(radius.polynomial(value), [slope.xreplace({z: value}) for slope in slopes])]
    if radius.is_Pow and radius.exp.is_Rational and radius.exp.p == 1:
        return [(equation, [*margins, value]) for equation, margins in defining_cases(radius.base, value**radius.exp.q)]
    radicals = [power for power in radius.atoms(sp.Pow) if power.exp == sp.S.Half]
    if radicals:
        # The radius is linear in its outermost square root, which squaring removes.
        radical, unknown = max(radicals, key=sp.count_ops), sp.Dummy()
        linear = radius.xreplace({radical: unknown})
        slope, excess = linear.diff(unknown), value - linear.xreplace({unknown: 0})
        if not slope.has(unknown) and not linear.has(radical.base):
            return [(excess**2 - slope**2 * radical.base, [slope * excess])]
    return [(value - radius, [])]
