"""The sufficient conditions of Inaba's paper that need numbers, checked by enclosures. Failing them shows nothing."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb, ctx
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.analysis.spot import AgeSpot
from epiproof.numeric.age.enclosures import bounds as enclosures
from epiproof.numeric.age.enclosures.taylor import Models, area
from epiproof.numeric.age.meshes.adaptivity import adapted, goal_for
from epiproof.numeric.age.meshes.arithmetic import Arithmetic, Array
from epiproof.numeric.age.meshes.coefficients import Values
from epiproof.numeric.exact.reals import Undefined
from epiproof.symbolic.age.fields import OTHER_AGE, cumulative
from epiproof.symbolic.age.hypotheses import Citation, Theorems
from epiproof.symbolic.syntax.names import AGE

_CELLS = (48, 192)
_BALLS = Arithmetic(128, object)


class _Balls:
    """The algebra of plain balls, each holding a function's range on a cell."""

    exact = staticmethod(_BALLS.exact)
    larger = staticmethod(np.frompyfunc(arb.max, 2, 1))
    step = staticmethod(
        np.frompyfunc(lambda ball: arb(1) if ball >= 0 else arb(0) if ball < 0 else arb(0.5, 0.5), 1, 1)
    )

    def cumulative(self, rate: Array) -> Array:
        raise Undefined("the kernel holds an integral")


def uniqueness(spot: AgeSpot, theorems: Theorems) -> Citation | None:
    """Check (4.6) cell by cell, for each band of ages a in whichever of two ways works."""
    setting, last = spot.setting, spot.setting.last_age
    if theorems.standing is None or last is None:
        return None
    (group,), kernel = theorems.groups, theorems.groups[0].kernels[0]
    jumps = {part: sp.Dummy() for part in kernel.atoms(AppliedUndef, sp.Heaviside)}
    lines = [
        setting.line(argument)
        for part in jumps
        for argument in (part.args[:1] if isinstance(part, sp.Heaviside) else part.args)
    ]
    if any(line is None or (line[0] and line[1]) for line in lines):
        return None
    slope = kernel.xreplace(jumps).diff(OTHER_AGE).xreplace({dummy: part for part, dummy in jumps.items()})
    mortality = group.mortality.xreplace({AGE: OTHER_AGE})
    rows, columns = (
        np.array(sorted({*setting.all_breaks, *(last * Fraction(k, count) for k in range(count + 1))}), dtype=object)
        for count in _CELLS
    )

    def on_cells(expression: sp.Expr, other_ages: Array) -> Array:
        known = {AGE: _cells(rows)[:, None], OTHER_AGE: other_ages}
        places = {AGE: ((rows[1:] + rows[:-1]) / 2)[:, None], OTHER_AGE: (columns[1:] + columns[:-1]) / 2}
        return np.broadcast_to(Values(setting, _Balls(), known, places)(expression), (len(rows) - 1, len(columns) - 1))

    with ctx.workprec(_BALLS.bits):
        try:
            kernels, gains, rates, recoveries = (
                on_cells(each, _cells(columns))
                for each in (kernel, mortality * kernel - slope, group.recovery + mortality, group.recovery)
            )
            firsts, lasts = (on_cells(kernel, _BALLS.exact(each)) for each in (columns[:-1], columns[1:]))
        except Undefined:
            return None
        lengths, breaks = _BALLS.exact(np.diff(columns)), set(setting.breaks([kernel]))
        is_break = [age in breaks for age in columns[1:-1]]
        for row in range(len(rows) - 1):
            steps = zip(is_break, lasts[row], firsts[row, 1:], strict=False)
            rises = [*(below - above if jumps_here else arb(0) for jumps_here, below, above in steps), lasts[row, -1]]
            if not (
                _integral_stays_below(kernels[row], recoveries[row], rates[row], lengths)
                or _difference_stays_positive(gains[row], rates[row], rises, lengths)
            ):
                return None
    return theorems.by_inequality("enclosures show")


def _relaxed(start: arb, gain: arb, rate: arb, length: arb) -> arb:
    """Solve y' = gain - rate·y, whose solution is monotone."""
    return gain / rate + (start - gain / rate) * (-rate * length).exp()


def _integral_stays_below(kernel: Array, recovery: Array, rates: Array, lengths: Array) -> bool:
    """Divided by survival, the integral W in (4.6) obeys -dW/dx = γβ - (γ + μ)W. This suits slow recovery."""
    most = arb(0)
    for cell in reversed(range(len(lengths))):
        rate = (rates[cell] if rates[cell].is_finite() else recovery[cell]).lower()
        before, most = most, _relaxed(most, (recovery[cell] * kernel[cell]).upper(), rate, lengths[cell]).upper()
        if not before.max(most) <= kernel[cell].lower():
            return False
    return True


def _difference_stays_positive(gains: Array, rates: Array, rises: list[arb], lengths: Array) -> bool:
    """D = β - W obeys -dD/dx = μβ - ∂β/∂x - (γ + μ)D, and jumps as β does. This suits fast recovery."""
    least = arb(0)
    for cell in reversed(range(len(lengths))):
        # While D is not negative, the least gain and the largest rate bound it from below.
        start = (least + rises[cell]).lower()
        least = _relaxed(start, gains[cell].lower(), rates[cell].upper().max(arb(2) ** -40), lengths[cell]).lower()
        if not (start >= 0 and least >= 0):
            return False
    return True


def _cells(edges: Array) -> Array:
    return np.array([low.union(high) for low, high in pairwise(_BALLS.exact(edges))], dtype=object)


def stability(spot: AgeSpot, theorems: Theorems) -> Citation | None:
    """Check (5.1) for a separable kernel. By parts, it says that ∫ λ(x)·exp(γx - ∫λ) dx is at most 1."""
    if theorems.standing is None or not theorems.is_finite or not theorems.is_separable:
        return None
    states, system = spot.states(at_most_one=True), spot.system
    state = adapted(states[0], goal_for(10)) if states else None
    if state is None or (size := enclosures.force_of_infection(state, spot.bounds)) is None:
        return None
    (field,), force = system.fields, theorems.groups[0].force
    with ctx.workprec(_BALLS.bits):
        models = Models(state.layout.mesh.edges, _BALLS)
        values = Values(spot.setting, models, {AGE: models.ages, field: size}, {AGE: models.places})
        density = values(force * sp.exp(theorems.groups[0].recovery * AGE - cumulative(force))) * models.half
        total = sum(map(area, models.column(density)), arb(0))
    return (
        theorems.cite("the stability condition (5.1)", None, "(5.1), by an enclosure of the one endemic state")
        if total <= 1
        else None
    )
