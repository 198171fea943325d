"""An age-structured model solved along its characteristics: Heun's method, and the trapezoid rule in age.

Age and time share one step, so a cohort moves exactly one cell. The scheme is of second order for smooth data, and
explicit: the step must be small beside the fastest rate.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from epiproof.numeric.age.meshes.features import jumps_of, parts_of, unseen_by_steps
from epiproof.numeric.runtime.floats import Floats, Table, compiled
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import AGE, TIME, names_in
from epiproof.symbolic.syntax.printing import to_text

MAX_CELL_STEPS = 10**10


def exactly(expression: sp.Expr) -> sp.Expr:
    """Return it with fractions for its floats, so that it can be enclosed."""
    return expression.xreplace({each: sp.Rational(repr(float(each))) for each in expression.atoms(sp.Float)})


def _check_step(expressions: Iterable[sp.Expr], variable: sp.Symbol, end: float, step: float) -> None:
    """Refuse a step that could pass over a feature, for then half of it might too, and the two runs would agree."""
    moved = [each.xreplace({AGE: sp.Dummy(), variable: AGE} if variable != AGE else {}) for each in expressions]
    edges, jumps = tuple(Fraction(end) * k / 8 for k in range(9)), set[float]()

    def refuse(near: float) -> NoReturn:
        raise UnsupportedError(
            f"a step of {step:.3g} could pass over what the model does near {variable} = {near:.4g}: "
            "use a smaller age step, or leave out --age-step"
        )

    for part in parts_of(map(exactly, moved), {}):
        if part.kind == "switch":
            jumps.update(map(float, jumps_of(part, edges)))
        elif (near := unseen_by_steps(part, end, math.ceil(end / step - 1e-9))) is not None:
            refuse(near)
    for low, high in pairwise(sorted(jumps)):
        if 1e-9 * end < high - low < step:
            refuse(low)


class _OnAges:
    """Expressions as functions of the time and of the compartments' profiles."""

    def __init__(self, expressions: Sequence[sp.Expr], compartments: Sequence[str], ages: Floats) -> None:
        self.ages, self.weights = ages, np.full(len(ages), ages[1])
        self.weights[[0, -1]] /= 2
        self._names = [TIME.name, AGE.name, *compartments]
        self._inner_names = [f"_inner_{name}" for name in compartments]
        self._compartments = compartments
        self._integrands: list[tuple[Callable[..., list[Any]], bool]] = []
        self._found: dict[sp.Expr, sp.Symbol] = {}
        plain = [each.replace(lambda node: isinstance(node, sp.Integral), self._register) for each in expressions]
        self._function = compiled(self._names, plain)

    def _register(self, integral: sp.Integral) -> sp.Symbol:
        variable, lower, upper = integral.limits[0]
        inner = {sp.Function(name)(variable): sp.Symbol(f"_inner_{name}") for name in self._compartments}
        integrand, names = integral.function.xreplace(inner), [*self._names, variable.name, *self._inner_names]
        covers_all_ages = lower == 0 and upper.is_number and upper >= self.ages[-1] - self.ages[1]
        if len(integral.limits) > 1 or not covers_all_ages or not names_in([integrand]) <= set(names):
            raise UnsupportedError(
                f"cannot simulate with {to_text(integral)}: only integrals over all ages are supported"
            )
        if integral not in self._found:
            self._found[integral] = sp.Symbol(f"_integral{len(self._found)}")
            is_local = bool(names_in([integrand]) & {AGE.name, *self._compartments})
            self._integrands.append((compiled(names, [integrand]), is_local))
            self._names.append(self._found[integral].name)
        return self._found[integral]

    def __call__(self, time: float, profiles: Floats) -> list[Any]:
        values: list[Any] = [time, self.ages, *profiles]
        for integrand, is_local in self._integrands:
            outer = [np.asarray(each)[..., None] for each in values] if is_local else values
            values.append((integrand(*outer, self.ages, *profiles)[0] * self.weights).sum(axis=-1))
        return self._function(*values)


def march(
    equations: Table,
    boundary: Table,
    initial: Table,
    observed: Table,
    *,
    end: float,
    step: float,
    last_age: float,
    tick: Callable[[float], None],
) -> tuple[Floats, dict[str, Floats]]:
    """Return the times and the observed integrals. The step is shortened, if need be, to divide the last age."""
    cells = max(2, math.ceil(last_age / step - 1e-9))
    if cells * end / step > MAX_CELL_STEPS:
        raise InputError(f"the age step is so small that the run is past the limit of {MAX_CELL_STEPS} cell updates")
    ages, names = np.linspace(0, last_age, cells + 1), list(equations)
    step, times = ages[1], ages[1] * np.arange(math.ceil(end / ages[1] - 1e-9) + 1)
    given = [each for table in (equations, boundary, initial, observed) for each in table.values()]
    _check_step(given, AGE, last_age, step)
    _check_step([each for each in given if each.has(TIME)], TIME, end, step)
    rates, births, start = (
        _OnAges([table[name] for name in names], names, ages) for table in (equations, boundary, initial)
    )
    observe = _OnAges(list(observed.values()), names, ages)

    def profile(values: list[Any]) -> Floats:
        return np.array([np.broadcast_to(each, ages.shape) for each in values], dtype=float)

    def aged(time: float, cohorts: Floats, newborn: Floats) -> Floats:
        following = np.column_stack([newborn, cohorts[:, :-1]])
        # The newborn enter their own integrals with a weight of half a step, so one pass gains an order.
        following[:, 0] = births(time, following)
        return following

    state = profile(start(0.0, np.zeros((len(names), len(ages)))))
    records = [observe(0.0, state)]
    with np.errstate(all="ignore"):
        for now, then in pairwise(times):
            tick(now)
            slope = profile(rates(now, state))
            guess = aged(then, state + step * slope, state[:, 0])
            state = aged(
                then, state + step / 2 * (slope + np.roll(profile(rates(then, guess)), -1, axis=1)), guess[:, 0]
            )
            if not np.isfinite(state).all():
                raise UnsupportedError(f"the scheme blew up near t = {then:.6g}: use a smaller age step")
            records.append(observe(then, state))
    # The last step may pass the end; a straight line back to it keeps the order.
    shown = np.minimum(times, end)
    return shown, {
        name: np.interp(shown, times, path) for name, path in zip(observed, np.array(records).T, strict=True)
    }
