"""What makes a model depend on time: events, and rates that vary."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy as sp

from epiproof.symbolic.claims import Comparison
from epiproof.symbolic.errors import InputError, UnsupportedError
from epiproof.symbolic.names import TIME, names_in
from epiproof.symbolic.printing import to_text
from epiproof.symbolic.rational import divisors_of
from epiproof.symbolic.signs import NEGATIVE, NONNEGATIVE, Signs


@dataclass(frozen=True)
class Event:
    """Each time that the conditions come to hold, the compartments and parameters in `changes` jump."""

    conditions: tuple[Comparison, ...]
    changes: dict[str, sp.Expr]
    omitted: str | None = None
    """Why it cannot be simulated, for an event that is known only to exist."""

    @property
    def expressions(self) -> list[sp.Expr]:
        sides = (side for each in self.conditions for side in (each.left, each.right))
        return [*sides, *self.changes.values(), *map(sp.Symbol, self.changes)]

    def with_values(self, point: Mapping[sp.Symbol, sp.Expr]) -> "Event":
        conditions = (Comparison(x.left.xreplace(point), x.relation, x.right.xreplace(point)) for x in self.conditions)
        return Event(
            tuple(conditions), {name: each.xreplace(point) for name, each in self.changes.items()}, self.omitted
        )


def check_forcing(expressions: Mapping[str, sp.Expr], compartments: Collection[str]) -> None:
    """Keep these functions from the compartments, where the search for equilibria could not follow them."""
    for name, expression in expressions.items():
        for call in expression.atoms(sp.sin, sp.cos, sp.floor):
            if names_in([call]) & set(compartments) or call.has(*map(sp.Function, compartments)):
                raise InputError(f"{name}: {to_text(call)} may depend only on the time and the parameters")


def at_time_zero(expression: sp.Expr, compartments: Collection[str], signs: Signs) -> sp.Expr:
    """Put in t = 0, outside past values such as I(t - tau), and take the steps whose side is then plain."""
    past = {call: call for call in expression.atoms(*map(sp.Function, compartments))}
    frozen = expression.xreplace(past | {TIME: sp.S.Zero})
    for step in frozen.atoms(sp.Heaviside):
        # A guard against dividing by an empty population changes nothing where the quotient is defined.
        is_guard = {step.args[0], -step.args[0]} & set(divisors_of(expression))
        side = (signs.given(compartments, ">") if is_guard else signs).of(step.args[0])
        if side == NEGATIVE or side <= NONNEGATIVE:
            frozen = frozen.xreplace({step: sp.S(int(side != NEGATIVE))})
    return frozen


def require_continuous(rates: Mapping[str, sp.Expr]) -> None:
    for name, rate in rates.items():
        for jump in rate.atoms(sp.Heaviside, sp.floor):
            raise UnsupportedError(f"the equation of {name} jumps with {to_text(jump)}, so only simulate applies")
        if rate.has(sp.zoo, sp.nan):
            raise UnsupportedError(f"the equation of {name} is undefined at t = 0, so only simulate applies")
