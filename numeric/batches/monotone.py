"""Counting by monotony, for many groups or patches, where the unknowns are too many to cover.

Write an equation as gains = losses, and g = log(gains/losses) in the logarithms of the unknowns. Let each unknown have
an equation whose g does not fall as any other unknown rises, and falls as all rise together. Then g falls on any move
in which its own unknown rises, and rises most. So no two positive points solve all equations (Krasnoselskii's
argument). And none does if each g is negative all the way down some ray to 0, since any point lies above a point of it.
"""

from epiproof.symbolic.algebra.rational import Polynomial, generator


def lowest_parts(zeros: list[Polynomial], unknowns: list[str]) -> list[Polynomial] | None:
    """Return each unknown's terms of lowest degree in its equation, or None if the equations are not of that kind.

    All variables are positive, and no other depends on the unknowns. Where all these parts are negative at one positive
    point, so is each g near 0 on its ray, and there is no solution.
    """
    found, left = [], [side * each for each in zeros for side in (1, -1)]
    left = [each for each in left if _falls_along_rays(each, unknowns)]
    for name in unknowns:
        own = next((each for each in left if all(_rises(each, x) for x in unknowns if x != name)), None)
        if own is None:
            return None
        places = [own.context().variable_to_index(each) for each in unknowns]
        degrees = {powers: sum(powers[each] for each in places) for powers in own.monoms()}
        least = min(degrees.values())
        found.append(own.context().from_dict({powers: c for powers, c in own.terms() if degrees[powers] == least}))
        left.remove(own)
    return found


def _slope(equation: Polynomial, names: list[str]) -> Polynomial:
    """Return a positive multiple of the slope of g, as these unknowns rise together."""
    context = equation.context()
    gains = context.from_dict({powers: each for powers, each in equation.terms() if each > 0})
    losses, slope = gains - equation, 0 * equation
    for name in names:
        slope += generator(context, name) * (gains.derivative(name) * losses - losses.derivative(name) * gains)
    return slope


def _rises(equation: Polynomial, name: str) -> bool:
    return all(each > 0 for each in _slope(equation, [name]).coeffs())


def _falls_along_rays(equation: Polynomial, unknowns: list[str]) -> bool:
    coefficients = _slope(equation, unknowns).coeffs()
    return bool(coefficients) and max(coefficients) < 0
