"""Weighted totals whose derivative has no term that could grow without bound, by linear programming."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction as Number

from epiproof.numeric.exact.reals import from_fmpq
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.syntax import NEGATIVE, POSITIVE

Row = dict[str, Number]
"""A linear form in the weights."""


def numeric_rows(region: Region, coefficients: Mapping[str, Fraction]) -> list[Row]:
    """Split Σ weight·coefficient by the monomials of the constants. If no part is positive, neither is the whole."""
    values = {name: region.now(each) for name, each in coefficients.items()}
    common = region.ring.constant(1)
    for each in values.values():
        common *= each.denominator / each.denominator.gcd(common)
    side = -1 if region.polynomial_signs(common) == NEGATIVE else 1
    rows: dict[object, Row] = {}
    for name, each in values.items():
        polynomial = each.numerator * (common / each.denominator) * side
        if region.coefficient_signs(polynomial) not in (POSITIVE, NEGATIVE) and region.polynomial_signs(polynomial) <= {
            0,
            -1,
        }:
            rows[name] = {name: Number(-1)}  # Its sign comes from an assumption.
            continue
        for index in range(len(polynomial)):
            rows.setdefault(polynomial.monomial(index), {})[name] = from_fmpq(polynomial.coefficient(index))
    return list(rows.values())


def _value(row: Row, weights: Mapping[str, Number]) -> Number:
    return sum((each * weights.get(name, 0) for name, each in row.items()), Number(0))


def best_weights(rows: Sequence[Row], losses: Mapping[str, Row] | None, wanted: Collection[str]) -> dict[str, Number]:
    """Return weights at which no row is positive, for as many of the `wanted` as can be.

    With `losses`, each compartment that has a weight must have a negative entry there, or lack one and not be wanted.
    """

    def is_good(weights: Mapping[str, Number]) -> bool:
        is_lost = losses is None or all(_value(losses[name], weights) < 0 for name in weights if name in wanted)
        return is_lost and all(_value(row, weights) <= 0 for row in rows)

    if is_good(ones := dict.fromkeys(wanted, Number(1))):
        return ones
    names = list(dict.fromkeys([*wanted, *(name for row in rows for name in row)]))
    needs = {name: [{name: Number(-1)}, *([] if losses is None else [losses[name]])] for name in wanted}
    # Each wanted compartment has a score of at most 1, which its weight and its loss must both reach.
    while needs:
        scored = [row | {f"_{name}": Number(1)} for name, own in needs.items() for row in own]
        scores = {f"_{name}": -1.0 for name in needs}
        solution = _solved([*rows, *scored], 0, scores, {**dict.fromkeys(names), **dict.fromkeys(scores, 1)})
        failed = [name for name in needs if solution.get(f"_{name}", 0) < 0.5]
        names, needs = [x for x in names if x not in failed], {x: own for x, own in needs.items() if x not in failed}
        if not failed:
            break
    if not needs or is_good(ones := dict.fromkeys(needs, Number(1))):
        return ones if needs else {}
    scaled = [
        {x: each / min(map(abs, row.values())) for x, each in row.items()} for own in needs.values() for row in own
    ]
    solution = _solved([*rows, *scaled], len(scaled), dict.fromkeys(names, 1.0), dict.fromkeys(names))
    weights = {name: Number(each).limit_denominator(10**6) for name, each in solution.items() if each > 1e-9}
    return weights if is_good(weights) else {}


def _solved(
    rows: Sequence[Row], strict: int, costs: Mapping[str, float], tops: Mapping[str, int | None]
) -> dict[str, float]:
    """Minimise the cost where no row is positive, and the last `strict` rows are at most -1."""
    from scipy.optimize import linprog  # Most models need only equal weights, and this import is slow.

    matrix = [[float(row.get(name, 0)) for name in tops] for row in rows]
    limits = [0] * (len(rows) - strict) + [-1] * strict
    found = linprog([costs.get(name, 0) for name in tops], matrix, limits, bounds=[(0, top) for top in tops.values()])
    return {} if found.x is None else dict(zip(tops, map(float, found.x), strict=True))
