"""A quasi-polynomial in Arb balls, and the number of its roots right of a vertical line."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import acb, acb_poly, arb, ctx

_MOST_SEGMENTS = 2_000_000


@dataclass(frozen=True)
class Quasi:
    """Σ p(z)·exp(-z·lag), with real coefficients."""

    terms: Sequence[tuple[arb, acb_poly]]

    def __call__(self, z: acb) -> acb:
        return sum((part(z) if lag.is_zero() else part(z) * (-z * lag).exp() for lag, part in self.terms), acb(0))

    @cached_property
    def slope(self) -> "Quasi":
        return Quasi([(lag, part.derivative() - part * lag) for lag, part in self.terms])

    @property
    def degree(self) -> int:
        return self.terms[0][1].degree()

    def reach(self, abscissa: arb) -> arb | None:
        """Return R such that the other terms sum to less than |zⁿ| wherever |z| ≥ R and Re z ≥ abscissa.

        So no root lies there. The first term must be monic, and of higher degree than the others.
        """
        sizes = [arb(0)] * self.degree
        for lag, part in self.terms:
            growth = (-abscissa * lag).exp()
            for power, coefficient in enumerate(part.coeffs()[: self.degree]):
                sizes[power] += coefficient.abs_upper() * growth
        if not all(size.is_finite() for size in sizes):
            return None
        # Fujiwara's bound suffices; it is then lowered for as long as the inequality holds.
        radius = arb(2) ** -20
        for power, size in enumerate(sizes):
            radius = radius.max((3 * size.abs_upper().root(self.degree - power)).upper()).upper()
        while radius > arb(2) ** -20:
            smaller = (radius * 0.875).upper()
            if not sum(size * smaller ** (power - self.degree) for power, size in enumerate(sizes)) < 0.96:
                break
            radius = smaller
        return radius


def count_right_of(quasi: Quasi, abscissa: arb) -> int | None:
    """Count the roots with Re z > abscissa, an exact number, by the argument principle; None if one may be on the line.

    Along the upper half of the line, the argument grows by (n/2 - count)·π.
    """
    top = quasi.reach(abscissa)
    if top is None:
        return None
    finest = top * arb(2) ** (16 - ctx.prec)
    height, value, turned, goals = arb(0), quasi(acb(abscissa)), arb(0), [top]
    for _ in range(_MOST_SEGMENTS):
        if not goals:
            # From here on the function stays within a right angle of zⁿ, whose argument tends to n·π/2.
            end = acb(abscissa, top)
            turned += quasi.degree * (arb.pi() / 2 - end.arg()) - (value / end**quasi.degree).arg()
            count = (arb(quasi.degree) / 2 - turned / arb.pi()).unique_fmpz()
            return None if count is None else int(count)
        goal = goals[-1]
        segment, middle = acb(abscissa, height.union(goal)), ((height + goal) / 2).mid()
        centre = acb(abscissa, middle)
        if not quasi(segment).contains(0) or not (quasi(centre) + quasi.slope(segment) * (segment - centre)).contains(
            0
        ):
            # A rectangle without 0 subtends less than π, so the principal argument is the true change.
            following = quasi(acb(abscissa, goals.pop()))
            height, value, turned = goal, following, turned + (following / value).arg()
        elif goal - height < finest:
            return None
        else:
            goals.append(middle)
    return None
