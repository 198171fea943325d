"""Numbers with an error, printed to no more digits than the error allows."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np
from flint import arb, ctx

from epiproof.numeric.age.meshes.arithmetic import Array
from epiproof.numeric.equilibria.results import Number
from epiproof.numeric.exact.reals import rational, to_fmpq, to_fraction

PRECISION = 512
"""In bits: more than any solution in age has."""


@dataclass(frozen=True)
class Value:
    ball: arb
    is_enclosed: bool = False
    """If not, the radius is an estimate."""

    def text(self, digits: int) -> Number:
        """Return the most digits, up to those asked for, on which all of the ball agrees."""
        if self.ball.is_zero():
            return "0"
        with ctx.workprec(PRECISION):
            if not self.ball.is_finite() or self.ball.contains(0):
                return None
            low, middle, high = (
                rational(to_fmpq(to_fraction(each))) for each in (self.ball.lower(), self.ball.mid(), self.ball.upper())
            )
        for count in range(min(digits, int(self.ball.rel_accuracy_bits() * 0.302) + 1), 0, -1):
            # A number that sits on a rounding tie never settles; then either neighbour is right.
            if low.decimal(count) == high.decimal(count) or self.ball.rel_accuracy_bits() > 3.33 * count + 10:
                return middle.decimal(count)
        return None

    @property
    def error(self) -> str:
        return f"{float(self.ball.rad()) * 1.05:.1e}"

    def bounds(self, digits: int) -> list[str]:
        with ctx.workprec(PRECISION):
            ends = [to_fraction(each) for each in (self.ball.lower(), self.ball.upper())]
        contexts = (Context(prec=digits + 2, rounding=rounding) for rounding in (ROUND_FLOOR, ROUND_CEILING))
        return [
            str(context.divide(Decimal(end.numerator), Decimal(end.denominator)))
            for context, end in zip(contexts, ends, strict=True)
        ]

    def side_of(self, other: arb | int) -> int | None:
        with ctx.workprec(PRECISION):
            gap = self.ball - other
        return 1 if gap > 0 else -1 if gap < 0 else 0 if gap.is_zero() else None


def agreed(rough: Array, fine: Array, digits: int) -> list[Number]:
    """Round samples of a function where they differ from a rougher run's, there or at a neighbour.

    A sample with no digit left is None, unless the function is exactly 0 there in both runs.
    """
    gaps = np.pad(np.abs(fine - rough), 1, mode="edge")
    errors = np.maximum(4 * np.max([gaps[:-2], gaps[1:-1], gaps[2:]], axis=0), np.abs(fine) * 10.0 ** -min(digits, 12))
    places = np.ceil(np.log10(np.maximum(errors, 1e-15 * np.abs(fine).max() + 1e-300))).astype(int)
    rounded = (
        Decimal(value).quantize(Decimal(f"1e{place}"))
        for value, place in zip(fine.tolist(), places.tolist(), strict=True)
    )
    zeros = (rough == 0) & (fine == 0)
    return [f"{each:g}" if each else "0" if is_zero else None for each, is_zero in zip(rounded, zeros, strict=True)]
