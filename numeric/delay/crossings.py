"""Every (parameter, frequency) at which a quasi-polynomial has a root on the imaginary axis, by branch and prune."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from epiproof.numeric.delay.winding import Quasi
from epiproof.numeric.exact.balls import enclose
from epiproof.numeric.exact.reals import Incomplete, Real, ball_sign, to_fmpq
from epiproof.numeric.exact.transcendental import contracted
from epiproof.symbolic.ode.delays import QuasiPolynomial

BITS = 96
MOST_BOXES = 3_000_000
FINEST = 2.0**-44
Box = list[arb]
"""A cell of the parameter, and a band of frequencies."""


@dataclass(frozen=True)
class Hopf:
    at: Real
    frequency: Real
    direction: int


class Sweep:
    """One factor of the characteristic function, whose coefficients and lags depend on one parameter."""

    def __init__(self, factor: QuasiPolynomial, name: str, known: Mapping[str, Real]) -> None:
        self.name, self.known, self.sizes = name, known, [len(part) for _, part in factor.terms]
        self.values = [each for lag, part in factor.terms for each in (lag, *part)]
        self.rates = [each.diff(sp.Symbol(name)) for each in self.values]

    def _enclose(self, expressions: list[sp.Expr], parameter: arb) -> list[arb]:
        return enclose(expressions, {name: each.ball() for name, each in self.known.items()} | {self.name: parameter})

    def _grouped(self, flat: list[arb]) -> Iterator[tuple[arb, acb_poly]]:
        balls = iter(flat)
        return ((next(balls), acb_poly([next(balls) for _ in range(size)])) for size in self.sizes)

    def over(self, cell: arb) -> tuple[Quasi, Quasi, Quasi]:
        """Return the function at the middle of the cell, and over the cell the function and its rate of change."""
        middle, rates = self._enclose(self.values, cell.mid()), self._enclose(self.rates, cell)
        centred = [value + rate * (cell - cell.mid()) for value, rate in zip(middle, rates, strict=True)]
        tight = [_tighter(*pair) for pair in zip(centred, self._enclose(self.values, cell), strict=True)]
        terms, changes = list(self._grouped(tight)), []
        for (lag, part), (lag_rate, part_rate) in zip(terms, self._grouped(rates), strict=True):
            changes.append((lag, part_rate - part * acb_poly([0, lag_rate])))
        return Quasi(list(self._grouped(middle))), Quasi(terms), Quasi(changes)

    def _krawczyk(self, box: Box, functions: tuple[Quasi, Quasi, Quasi]) -> Box:
        """Return a box that holds every crossing in `box`; strictly inside it, there is exactly one."""
        (cell, band), (middle, whole, change) = box, functions
        value = middle(acb(0, band.mid()))
        by_cell, by_band = change(acb(0, band)), whole.slope(acb(0, band)) * acb(0, 1)
        first, second = by_cell.mid(), by_band.mid()
        scale = (first.conjugate() * second).imag

        def solved(target: acb) -> Box:
            """Write a complex number as a real combination of the two middle slopes."""
            return [(target.conjugate() * second).imag / scale, (first.conjugate() * target).imag / scale]

        steps = solved(value + (by_cell - first) * (cell - cell.mid()) + (by_band - second) * (band - band.mid()))
        return [cell.mid() - steps[0], band.mid() - steps[1]]

    def _hopf(self, box: Box) -> Hopf | None:
        """Return the crossing if the box is shown to hold exactly one."""
        best = [self._krawczyk(box, self.over(box[0]))]
        if not all(new.is_finite() and old.contains_interior(new) for old, new in zip(box, best[0], strict=True)):
            return None

        def refined() -> Box:
            best[0] = contracted(best[0], lambda each: self._krawczyk(each, self.over(each[0])))
            return best[0]

        cell, band = refined()
        _, whole, change = self.over(cell)
        direction = ball_sign(-(change(acb(0, band)) / whole.slope(acb(0, band))).real)
        return Hopf(Real(lambda: refined()[0]), Real(lambda: refined()[1]), direction) if direction else None

    def crossings(self, start: Fraction, stop: Fraction, most_boxes: int = MOST_BOXES) -> list[Hopf]:
        """Return the crossings at positive frequencies in the closed range, and perhaps some just outside it."""
        found: list[Hopf] = []

        @lru_cache(maxsize=4096)
        def prepared(low: float, high: float) -> tuple[arb, tuple[Quasi, Quasi, Quasi]]:
            first, last = (arb(to_fmpq(start + (stop - start) * Fraction(share))) for share in (low, high))
            return first.union(last), self.over(first.union(last))

        with ctx.workprec(BITS):
            # A box is a share of the range, with a band of frequencies once they have been bounded.
            boxes: list[tuple[float, float, tuple[float, float] | None]] = [(0.0, 1.0, None)]
            for _ in range(most_boxes):
                if not boxes:
                    return found
                low, high, band = boxes.pop()
                cell, functions = prepared(low, high)
                if band is None:
                    top = functions[1].reach(arb(0))
                    if top is not None and top < 8 * (functions[0].reach(arb(0)) or 0):
                        boxes.append((low, high, (0.0, 1.001 * float(top))))
                        continue
                side = "cell" if band is None else self._examine([cell, arb(band[0]).union(band[1])], functions, found)
                if side == "band" and band is not None and band[1] - band[0] > FINEST * max(band[1], FINEST):
                    boxes += [(low, high, (band[0], sum(band) / 2)), (low, high, (sum(band) / 2, band[1]))]
                elif side == "cell" and high - low > FINEST:
                    boxes += [(low, (low + high) / 2, band), ((low + high) / 2, high, band)]
                elif side:
                    raise Incomplete(f"a root may touch the axis near {self.name} = {cell.mid().str(8, radius=False)}")
        raise Incomplete(f"the search reached its limit of {most_boxes} boxes")

    def _examine(self, box: Box, functions: tuple[Quasi, Quasi, Quasi], found: list[Hopf]) -> str | None:
        """Settle the box, adding any crossing in it to `found`, or else say which side to halve."""
        (cell, band), (middle, whole, change) = box, functions
        segment = acb(0, band)
        if not whole(segment).contains(0):
            return None
        slope = whole.slope(segment)
        # Im F(iω) is the integral of Re F' from 0 to ω, so near a simple root at 0 there is no other.
        if band.contains(0) and not slope.real.contains(0):
            return None
        along, across = change(segment) * (cell - cell.mid()), slope * acb(0, band - band.mid())
        if not (middle(acb(0, band.mid())) + along + across).contains(0):
            return None
        image = self._krawczyk(box, functions)
        if all(each.is_finite() for each in image):
            if not all(new.overlaps(old) for old, new in zip(box, image, strict=True)):
                return None
            # The wider box catches a crossing that sits on an edge.
            wider = [arb(side.mid(), 1.25 * side.rad()) for side in box]
            if wider[1] > 0 and all(map(arb.contains, wider, image)) and (hopf := self._hopf(wider)):
                if not any(
                    wider[0].contains(old.at.ball()) and wider[1].contains(old.frequency.ball()) for old in found
                ):
                    found.append(hopf)
                return None
        return "band" if across.rad() > along.rad() else "cell"


def _tighter(first: arb, second: arb) -> arb:
    if first.is_finite() and second.is_finite():
        return first if first.rad() < second.rad() else second
    return first if first.is_finite() else second
