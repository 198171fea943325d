"""Past values such as I(t - tau): finding their delays, and dropping them at an equilibrium."""

from collections.abc import Iterable, Sequence
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.algebra.signs import NONNEGATIVE, NONPOSITIVE, ZERO, Signs
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import TIME, names_in
from epiproof.symbolic.syntax.printing import to_text


def lagged_values(expressions: Iterable[sp.Expr], compartments: Sequence[str]) -> list[sp.Expr]:
    calls = {call for each in expressions for call in each.atoms(AppliedUndef) if call.func.__name__ in compartments}
    return sorted(calls, key=sp.default_sort_key)


def delay_of(call: sp.Expr) -> sp.Expr:
    return sp.expand(TIME - call.args[0])


def delays_of(model: Model) -> tuple[sp.Expr, ...]:
    """Return the distinct delays. Raises UnsupportedError unless each is constant and cannot be negative."""
    calls = lagged_values([*model.equations.values(), *model.let.values()], model.compartments)
    for call in calls:
        delay, text = delay_of(call), to_text(call)
        if names_in([delay]) & set(model.compartments) or delay.has(AppliedUndef):
            raise UnsupportedError(f"{text} has a state-dependent delay; only constant delays are supported")
        if delay.has(TIME):
            raise UnsupportedError(f"{text} has a delay that varies with time; only constant delays are supported")
        signs = Signs(model.region).of(delay)
        if signs <= NONPOSITIVE and signs != ZERO:
            raise UnsupportedError(f"{text} looks into the future; advanced equations are not supported")
        if not signs <= NONNEGATIVE:
            raise UnsupportedError(f'{text} may be advanced; add assume = ["{to_text(delay)} >= 0"] if it is not')
    return tuple(dict.fromkeys(map(delay_of, calls)))


def doubtful_delays(model: Model) -> list[sp.Expr]:
    """Return the constant delays that the assumptions leave free to be negative or positive."""
    delays = map(delay_of, lagged_values(model.equations.values(), model.compartments))
    constant = (each for each in delays if names_in([each]) <= set(model.parameters))
    return [each for each in dict.fromkeys(constant) if {-1, 1} <= Signs(model.region).of(each)]


def at_rest(expression: sp.Expr, compartments: Sequence[str]) -> sp.Expr:
    """Replace each past value by the present one."""
    return expression.xreplace(
        {call: sp.Symbol(call.func.__name__) for call in lagged_values([expression], compartments)}
    )


def steady_model(model: Model) -> Model:
    """Return the ODE with the same equilibria."""
    if not model.has_delays:
        return model
    return model.rewritten(partial(at_rest, compartments=model.compartments), keep=["written", "whole"])
