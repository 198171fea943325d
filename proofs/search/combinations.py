"""Positivity by linear programming: a multiple of a polynomial as a sum of terms that are plainly non-negative.

The terms are monomials times known inequalities or equations, and AM-GM circuits, which include the squares of
binomials. Circuits are priced in from the dual solution. The result is made exact before it is returned.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from operator import add, sub
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import linprog
from scipy.sparse import csc_array, eye_array, hstack, vstack

from epiproof.numeric.exact.reals import to_fmpq
from epiproof.proofs.checker.core.rules import Step
from epiproof.symbolic.algebra.rational import Polynomial

Powers = tuple[int, ...]
Terms = dict[Powers, fmpq]
_MOST_COLUMNS = 30_000
_ROUNDS = 12
_PRICED_PER_ROUND = 150
_MOST_WEIGHT = 64
_solve: Callable[..., Any] = linprog
"""SciPy's stubs do not know that it takes sparse matrices."""


@dataclass(frozen=True)
class Column:
    """A non-negative polynomial: `shift` times a known `factor`, or a circuit with these AM-GM `weights`."""

    terms: Terms
    factor: Polynomial | None = None
    shift: Powers = ()
    weights: tuple[int, ...] = ()


def _terms(polynomial: Polynomial) -> Terms:
    return {tuple(map(int, powers)): coefficient for powers, coefficient in polynomial.terms()}


def combination(target: Polynomial, known: Sequence[Polynomial], *, strict: bool) -> Step | None:
    """Return a `sum` step showing that `target` is non-negative, or if `strict` positive, where `known` are ≥ 0.

    The variables are non-negative. Whether a strict term survives is for the checker to say.
    """
    wanted = _terms(target)
    scale = max(map(abs, wanted.values()))
    wanted = {powers: value / scale for powers, value in wanted.items()}
    columns = [*_binomial_squares(wanted), *_multiples(wanted, known)][:_MOST_COLUMNS]
    for _ in range(_ROUNDS):
        program = _Program(wanted, columns)
        if program.deficit < 1e-9:
            amounts = program.exact_amounts(strict)
            return None if amounts is None else _step(target, [(each * scale, column) for each, column in amounts])
        circuits = list(_priced_circuits(wanted, program.prices))
        if not circuits:
            return None
        columns += circuits
    return None


def _step(target: Polynomial, amounts: list[tuple[fmpq, Column]]) -> Step:
    ring, terms = target.context(), list[Any]()
    multiples: dict[str, Polynomial] = {}
    for amount, column in amounts:
        if column.factor is None:
            monomials = [ring.term(abs(value) * amount, powers) for powers, value in column.terms.items()]
            terms.append(
                {"parts": list(map(str, monomials[:-1])), "weights": list(column.weights), "mean": str(monomials[-1])}
            )
        else:
            key = str(column.factor)
            multiples[key] = multiples.get(key, ring.constant(0)) + ring.term(amount, column.shift)
    terms += [f"({multiplier})*({factor})" for factor, multiplier in multiples.items()]
    return {"rule": "sum", "value": str(target), "terms": terms}


def _binomial_squares(wanted: Terms) -> Iterator[Column]:
    """Yield u/r + r·v - 2·√(uv) for positive terms u, v whose geometric mean is a negative term."""
    positive = [powers for powers, value in wanted.items() if value > 0]
    negative = [powers for powers, value in wanted.items() if value < 0]
    if len(positive) * len(negative) > 3_000_000:
        return
    for mean in negative:
        doubled = tuple(map(add, mean, mean))
        for first in positive:
            second = tuple(map(sub, doubled, first))
            if first < second and wanted.get(second, 0) > 0:
                balance = Fraction(math.sqrt(float(wanted[first] / wanted[second])))
                near = balance.limit_denominator(16) if balance > 1 else 1 / (1 / balance).limit_denominator(16)
                for ratio in {fmpq(1), to_fmpq(near)}:
                    yield Column({first: ratio, second: 1 / ratio, mean: fmpq(-2)}, weights=(1, 1))


def _multiples(wanted: Terms, known: Sequence[Polynomial]) -> Iterator[Column]:
    """Yield multiples of known polynomials, and of their products, that put a negative term where one is wanted."""
    short = [each for each in known if len(each) <= 30]
    products = [first * second for first, second in combinations(short, 2) if not (first + second).is_zero()]
    for factor in (*known, *products, *(each * each for each in short)):
        terms, seen = _terms(factor), set[Powers]()
        debts = [powers for powers, value in wanted.items() if value < 0]
        for _ in range(3):
            fresh = {tuple(map(sub, debt, powers)) for debt in debts for powers, value in terms.items() if value < 0}
            fresh = {shift for shift in fresh - seen if min(shift) >= 0}
            if len(fresh) * len(terms) > 300_000:
                break
            seen |= fresh
            columns = [{tuple(map(add, shift, p)): value for p, value in terms.items()} for shift in sorted(fresh)]
            yield from (Column(column, factor, shift) for column, shift in zip(columns, sorted(fresh), strict=True))
            # A positive term that the target lacks becomes a debt for another multiple to pay.
            debts = [p for column in columns for p, value in column.items() if value > 0 and p not in wanted]


class _Program:
    """Σ amount·column ≤ wanted, term by term, with the smallest deficit."""

    def __init__(self, wanted: Terms, columns: list[Column]) -> None:
        self.wanted, self.columns = wanted, columns
        touched = {powers for column in columns for powers in column.terms}
        self.rows = sorted(touched | {powers for powers, value in wanted.items() if value < 0})
        place = {powers: index for index, powers in enumerate(self.rows)}
        # Each row is measured against its own coefficient, since these span many orders of magnitude.
        typical = float(np.median([abs(float(value)) for value in wanted.values()]))
        self.units = np.array([abs(float(wanted.get(powers, 0))) or typical for powers in self.rows])
        self.bounds = np.array([float(wanted.get(powers, 0)) for powers in self.rows]) / self.units
        cells = [(place[p], j, float(value)) for j, column in enumerate(columns) for p, value in column.terms.items()]
        i, j, values = (np.array(each) for each in zip(*cells, strict=True)) if cells else (np.zeros(0, int),) * 3
        values, self.scales = values / self.units[i], np.zeros(len(columns))
        np.maximum.at(self.scales, j, np.abs(values))
        self.matrix = csc_array((values / self.scales[j], (i, j)), shape=(len(self.rows), len(columns)))
        costs = np.r_[np.zeros(len(columns)), np.where(self.bounds < 0, 1.0, 50.0)]
        result = _solve(costs, hstack([self.matrix, -eye_array(len(self.rows))]), self.bounds)
        self.deficit: float = math.inf if result.fun is None else result.fun
        duals = np.zeros(len(self.rows)) if result.fun is None else -result.ineqlin.marginals / self.units
        self.prices = dict(zip(self.rows, map(float, duals), strict=True))

    def exact_amounts(self, strict: bool) -> list[tuple[fmpq, Column]] | None:
        """Solve again for room in every non-zero row, or failing that in any, and make the solution exact."""
        count, height = len(self.columns), len(self.rows)
        for room in (np.abs(self.bounds), np.zeros(height)):
            use = self.matrix.T @ (self.bounds > 0) if strict and not room.any() else np.full(count, 1e-6)
            limits = vstack([hstack([self.matrix, csc_array(room[:, None])]), csc_array([[0] * count + [1.0]])])
            result = _solve(np.r_[np.abs(use) + 1e-6, -1.0], limits, np.r_[self.bounds, 0.01], method="highs-ds")
            if result.x is None:
                continue
            used = [j for j in range(count) if result.x[j] > 1e-11]
            guesses = [result.x[j] / self.scales[j] for j in used]
            slack = self.bounds - self.matrix @ result.x[:count]
            tight = [row for row, spare in zip(self.rows, slack, strict=True) if spare < 1e-8]
            for digits in (2, 4, 7, 12):
                amounts = self._projected(used, [to_fmpq(Fraction(f"{x:.{digits}e}")) for x in guesses], tight)
                if amounts is not None and self._fits(amounts):
                    return amounts
        return None

    def _projected(self, used: list[int], amounts: list[fmpq], tight: list[Powers]) -> list[tuple[fmpq, Column]] | None:
        """Change the amounts so that the tight rows hold exactly."""
        columns = [self.columns[j] for j in used]
        rows = [[*(column.terms.get(row, 0) for column in columns), self.wanted.get(row, 0)] for row in tight]
        rows = [row for row in rows if any(row)]
        if len(rows) * len(columns) > 1_500_000:
            return None
        for row in fmpq_mat(rows).rref()[0].tolist() if rows else []:
            pivot = next((j for j, entry in enumerate(row) if entry != 0), None)
            if pivot == len(columns):
                return None
            if pivot is not None:
                others = (row[j] * amounts[j] for j in range(pivot + 1, len(columns)) if row[j] != 0)
                amounts[pivot] = row[-1] - sum(others, fmpq(0))
        return [(amount, column) for amount, column in zip(amounts, columns, strict=True) if amount != 0]

    def _fits(self, amounts: list[tuple[fmpq, Column]]) -> bool:
        left = dict(self.wanted)
        for amount, column in amounts:
            for powers, value in column.terms.items():
                left[powers] = left.get(powers, fmpq(0)) - amount * value
        return all(amount > 0 for amount, _ in amounts) and all(value >= 0 for value in left.values())


def _priced_circuits(wanted: Terms, prices: dict[Powers, float]) -> Iterator[Column]:
    """Yield, for negative terms that are short of cover, the cheapest positive terms that have it as a mean."""
    positive = [powers for powers, value in wanted.items() if value > 0]
    if not positive:
        return
    exponents = np.array(positive, dtype=float)
    floor = 1e-3 * min((price * abs(float(wanted.get(p, 1))) for p, price in prices.items() if price > 0), default=1)
    costs = np.log([max(prices.get(powers, 0), floor / float(wanted[powers])) for powers in positive])
    debts = sorted((p for p in prices if wanted.get(p, 0) < 0 and prices[p] > 0), key=lambda p: -prices[p])
    for mean in debts[:_PRICED_PER_ROUND]:
        offsets = exponents - mean
        near = np.argsort(np.abs(offsets).sum(axis=1), kind="stable")[:600]
        equalities = np.vstack([offsets[near].T, np.ones(len(near))])
        result = linprog(costs[near], A_eq=equalities, b_eq=np.r_[np.zeros(len(mean)), 1], method="highs-ds")
        if result.x is None or result.fun is None or result.fun > math.log(prices[mean]) - 1e-6:
            continue
        shares = {int(near[i]): Fraction(x).limit_denominator(_MOST_WEIGHT) for i, x in enumerate(result.x) if x > 1e-9}
        whole = math.lcm(*(share.denominator for share in shares.values()))
        weights = {index: int(share * whole) for index, share in shares.items()}
        centre = sum(weight * offsets[index] for index, weight in weights.items())
        if whole <= _MOST_WEIGHT and sum(weights.values()) == whole and all(weights.values()) and not np.any(centre):
            sizes = [weight / whole * math.exp(result.fun - costs[index]) for index, weight in weights.items()]
            parts, powers = [positive[index] for index in weights], tuple(weights.values())
            for values in ([fmpq(weight, whole) for weight in powers], _rounded_up(sizes, powers)):
                yield Column({**dict(zip(parts, values, strict=True)), mean: fmpq(-1)}, weights=powers)


def _rounded_up(sizes: list[float], weights: tuple[int, ...]) -> list[fmpq]:
    """Return short coefficients near `sizes` for which the AM-GM inequality holds exactly, with a mean of 1."""
    values, whole = [to_fmpq(Fraction(f"{size:.2e}")) for size in sizes], sum(weights)
    while math.prod(((value * whole / w) ** w for value, w in zip(values, weights, strict=True)), start=fmpq(1)) < 1:
        values = [to_fmpq(Fraction(f"{float(value) * 1.006:.2e}")) for value in values]
    return values
