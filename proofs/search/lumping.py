"""Naming the sums in a large Jacobian, such as a compartment's total loss rate, to keep its determinants small."""

from collections.abc import Iterator
from contextlib import suppress

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.core.algebra import Fraction, Matrix
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.syntax import POSITIVE
from epiproof.proofs.search.moves import Rewrite, spare_name
from epiproof.symbolic.algebra.matrices import irreducible_blocks
from epiproof.symbolic.algebra.rational import Polynomial, coefficients_in, irreducible_factors, variables_of

_SMALLEST_BLOCK = 5


def lumping(region: Region, jacobian: Matrix) -> Rewrite | None:
    """Trade variables for positive sums that hold them, for as long as that shortens the largest block's entries.

    That a sum exceeds its other terms becomes a side condition, so a goal that was plain need not stay so.
    """
    block = max(irreducible_blocks(jacobian), key=len, default=[])
    if len(block) < _SMALLEST_BLOCK:
        return None
    entries, rewrite = [jacobian[i][j] for i in block for j in block if jacobian[i][j]], Rewrite([], region)
    with suppress(Rejected):
        while True:
            new = spare_name(rewrite.region)
            options = [
                ([entry.substituted([(name, value)]) for entry in entries], total, name, value)
                for total, name, value in _trades(rewrite.region, entries, new)
            ]
            best = min(options, key=lambda option: _size(option[0]), default=None)
            if best is None or _size(best[0]) >= _size(entries):
                break
            entries, total, name, value = best
            rewrite = rewrite.then("define", new, total).then("solve", name, value)
    return rewrite if rewrite.steps else None


def _size(entries: list[Fraction]) -> tuple[int, int]:
    """Count terms, but first those parts whose terms differ in sign: a trade must not hide a sign."""
    parts = [part for entry in entries for part in (entry.numerator, entry.denominator)]
    return sum(len({each > 0 for each in part.coeffs()}) == 2 for part in parts), sum(map(len, parts))


def _trades(region: Region, entries: list[Fraction], new: str) -> Iterator[tuple[Polynomial, str, Fraction]]:
    """Yield each positive sum in the entries, with a variable of one of its terms and that variable's new value."""
    parts = (part for entry in entries for part in (entry.numerator, entry.denominator))
    for total in {str(factor): factor for part in parts for factor in irreducible_factors(part)}.values():
        if len(total) > 1 and region.coefficient_signs(total) == POSITIVE:
            for name in sorted(variables_of(total)):
                rest, slope, *higher = coefficients_in(total, name)
                if not higher and len(slope) == 1 and region.coefficient_signs(slope) == POSITIVE:
                    yield total, name, Fraction(region.variable(new).numerator - rest, slope)
