"""Every zero of a real function of one parameter on a closed range."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import sympy as sp
from flint import arb, ctx

from epiproof.numeric.delay.crossings import BITS, FINEST
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import Incomplete, Real, Undefined, rational, to_fmpq
from epiproof.numeric.exact.transcendental import Equations


def zeros(
    function: sp.Expr, name: str, known: Mapping[str, Real], start: Fraction, stop: Fraction, bounds: Sequence[sp.Expr]
) -> list[Real]:
    """Return the zeros inside the range at which none of `bounds` is negative, and perhaps some others."""
    system, found, cells = Equations([function], [name], known, []), list[Real](), [(start, stop)]

    def is_exact_zero(end: Fraction) -> bool:
        try:
            return not Point({**known, name: rational(to_fmpq(end))})(function)
        except Undefined:
            return False

    ends = list(filter(is_exact_zero, (start, stop)))
    with ctx.workprec(BITS):
        while cells:
            low, high = cells.pop()
            cell = arb(to_fmpq(low)).union(arb(to_fmpq(high)))
            value, slope, *sides = system.at([function, *system.slopes, *bounds], [cell])
            centred = system.at([function], [cell.mid()])[0] + slope * (cell - cell.mid())
            if not (value.contains(0) and centred.contains(0)) or any(side < 0 for side in sides):
                continue
            if not slope.contains(0) and any(end in (low, high) for end in ends):
                continue  # It is monotone here, and its one zero is an end of the range.
            wider = arb(cell.mid(), 1.25 * cell.rad())
            if solution := system.solution_in([wider]):
                if not any(wider.contains(old.ball()) for old in found):
                    # No enclosure shows that a number is 0, but this box holds only one zero.
                    is_origin = wider.contains(0) and is_exact_zero(Fraction(0))
                    found.append(rational(0) if is_origin else solution[name])
            elif high - low < FINEST * (stop - start):
                raise Incomplete(f"the equilibrium may be degenerate near {name} = {float(low):.8g}")
            else:
                cells += [(low, (low + high) / 2), ((low + high) / 2, high)]
    return found
