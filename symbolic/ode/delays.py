"""The linearisation of a delay equation, and its characteristic quasi-polynomial."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from epiproof.symbolic.algebra.matrices import characteristic_coefficients
from epiproof.symbolic.algebra.rational import Polynomial, Ratio, Ring, coefficients_in, compact, variables_of
from epiproof.symbolic.algebra.slopes import slope
from epiproof.symbolic.model.lags import at_rest, delay_of, lagged_values

_Z = "_z"


def shift(index: int) -> sp.Symbol:
    """Return the symbol that stands for exp(-z·delay) of the delay with that index."""
    return sp.Symbol(f"_w{index}")


def slope_with_shifts(rate: sp.Expr, name: str, compartments: Sequence[str], delays: Sequence[sp.Expr]) -> sp.Expr:
    """Return the response of a rate, at rest, to a compartment that moves like exp(z·t)."""
    calls = lagged_values([rate], compartments)
    stand_ins = {call: sp.Dummy() for call in calls}
    plain, resting = rate.xreplace(stand_ins), {stand_ins[call]: sp.Symbol(call.func.__name__) for call in calls}
    past = (
        shift(delays.index(delay_of(call))) * slope(plain, stand_ins[call])
        for call in calls
        if call.func.__name__ == name
    )
    return (slope(plain, sp.Symbol(name)) + sp.Add(*past)).xreplace(resting)


def held_in_window(rate: sp.Expr, infected: Sequence[str], compartments: Sequence[str]) -> sp.Expr:
    """Return the size at rest of a compartment that loses, a fixed time later, exactly what it gains.

    Its equation is the derivative of an integral over that time: with new - new(t - tau) it holds tau*new. Each past
    value counts by its first order, which is all that matters near the disease-free state.
    """
    calls = lagged_values([rate], infected)
    stand_ins = {call: sp.Dummy() for call in calls}
    plain, back = rate.xreplace(stand_ins), {dummy: call for call, dummy in stand_ins.items()}
    held = sp.Add(*(-delay_of(call) * dummy * slope(plain, dummy) for call, dummy in stand_ins.items()))
    return compact(at_rest(held.xreplace(back), compartments))


@dataclass(frozen=True)
class QuasiPolynomial:
    """Σ p(z)·exp(-z·lag), monic in z, whose highest power has no delay."""

    terms: tuple[tuple[sp.Expr, tuple[sp.Expr, ...]], ...]
    """Each lag with the coefficients of its polynomial, lowest first. The first lag is 0."""
    multiplicity: int

    def expression(self, z: sp.Expr) -> sp.Expr:
        return sp.Add(*(sp.Add(*(c * z**k for k, c in enumerate(p))) * sp.exp(-z * lag) for lag, p in self.terms))


def characteristic_factors(matrix: Sequence[Sequence[sp.Expr]], delays: Sequence[sp.Expr]) -> list[QuasiPolynomial]:
    """Return the factors of det(z - matrix), whose entries hold the delays' `shift` symbols."""
    shifts = [shift(index).name for index in range(len(delays))]
    ring = Ring((entry for row in matrix for entry in row), [_Z, *shifts])
    coefficients = characteristic_coefficients([list(map(ring.ratio, row)) for row in matrix], ring.constant(1))
    whole = sum((each * ring.variable(_Z) ** power for power, each in enumerate(coefficients)), ring.constant(0))
    found = []
    for factor, multiplicity in whole.top.factor()[1]:
        if _Z in variables_of(factor):
            lead, parts = coefficients_in(factor, _Z)[-1], _by_lag(factor, shifts, delays)
            terms = (
                (lag, tuple(ring.expression(Ratio(c, lead)) for c in coefficients_in(p, _Z)))
                for lag, p in parts.items()
            )
            found.append(QuasiPolynomial(tuple(terms), int(multiplicity)))
    return sorted(found, key=lambda each: (len(each.terms), len(each.terms[0][1])))


def _by_lag(polynomial: Polynomial, shifts: Sequence[str], delays: Sequence[sp.Expr]) -> dict[sp.Expr, Polynomial]:
    parts = {sp.S.Zero: polynomial}
    for name, delay in zip(shifts, delays, strict=True):
        split: dict[sp.Expr, Polynomial] = {}
        for lag, part in parts.items():
            for power, each in enumerate(coefficients_in(part, name)):
                if not each.is_zero():
                    split[lag + power * delay] = split.get(lag + power * delay, 0 * each) + each
        parts = split
    return parts


def frequency_equation(factor: QuasiPolynomial, frequency: sp.Symbol) -> sp.Expr:
    """For P + Q·exp(-zτ), return |P(iω)|² - |Q(iω)|², which vanishes at a crossing (Beretta and Kuang, 2002)."""
    squares = []
    for _, coefficients in factor.terms:
        turned = [(-1) ** (power // 2) * each * frequency**power for power, each in enumerate(coefficients)]
        squares.append(sp.Add(*turned[::2]) ** 2 + sp.Add(*turned[1::2]) ** 2)
    ring = Ring(squares, [frequency.name])
    gap = ring.ratio(squares[0] - squares[1])
    parts = enumerate(coefficients_in(gap.top, frequency.name))
    return sp.Add(*(ring.expression(Ratio(each, gap.bottom)) * frequency**power for power, each in parts))
