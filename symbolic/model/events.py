"""What makes a model depend on time: events, and rates that vary."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from epiproof.symbolic.algebra.rational import divisors_of
from epiproof.symbolic.algebra.signs import NEGATIVE, NONNEGATIVE, Signs
from epiproof.symbolic.syntax.claims import Comparison, parse_conditions
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import TIME, names_in
from epiproof.symbolic.syntax.parser import Scope, parse

_MOST_NAMED = 8
_FLAGS = ("at_start", "persistent", "late_values")
EVENT_KEYS = ("when", "set", "omitted", "delay", "priority", "dilutes", *_FLAGS)


@dataclass(frozen=True)
class Event:
    """Each time that the conditions come to hold, the compartments and parameters in `changes` jump."""

    conditions: tuple[Comparison, ...]
    changes: dict[str, sp.Expr]
    omitted: str | None = None
    """Why it cannot be simulated, for an event that is known only to exist."""
    delay: sp.Expr = sp.S.Zero
    priority: sp.Expr | None = None
    """Of the events that are due together, the highest acts first."""
    dilutes: dict[str, sp.Expr] = field(default_factory=dict)
    """Concentrations, each with its volume. Their amounts are kept when the event changes that."""
    at_start: bool | None = None
    """Whether it fires if its conditions hold at t = 0. By default it does only if one of them names that date."""
    persistent: bool = True
    """False if it is called off when its conditions fail before it acts."""
    late_values: bool = False
    """Whether `changes` are worked out when it acts, rather than when its conditions come to hold."""

    @property
    def expressions(self) -> list[sp.Expr]:
        sides = (side for each in self.conditions for side in (each.left, each.right))
        timing = [self.delay] if self.priority is None else [self.delay, self.priority]
        return [*sides, *self.changes.values(), *self.dilutes.values(), *timing, *map(sp.Symbol, self.targets)]

    @property
    def targets(self) -> list[str]:
        return list(self.changes | self.dilutes)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Event":
        """Return the event with each of its formulas changed."""
        return replace(
            self,
            conditions=tuple(Comparison(change(x.left), x.relation, change(x.right)) for x in self.conditions),
            changes={name: change(each) for name, each in self.changes.items()},
            dilutes={name: change(each) for name, each in self.dilutes.items()},
            delay=change(self.delay),
            priority=None if self.priority is None else change(self.priority),
        )


def read_event(where: str, options: Mapping[str, Any], scope: Scope) -> Event:
    """Read one `[[events]]` section, whose keys are known to be among EVENT_KEYS."""
    if "omitted" in options:
        return Event((), {}, str(options["omitted"]))
    if not isinstance(options.get("when"), str) or not isinstance(options.get("set"), Mapping):
        raise InputError(f'{where}: an event needs when = "t > 4", say, and set = {{ beta = "beta/2" }}')
    given: dict[str, Any] = {key: options[key] for key in _FLAGS if key in options}
    for key, value in given.items():
        if not isinstance(value, bool):
            raise InputError(f"{where} {key}: expected true or false, got {value!r}")
    given |= {key: parse(options[key], f"{where} {key}", scope) for key in ("delay", "priority") if key in options}
    changes, dilutes = (
        {name: parse(value, f"{where} {name}", scope) for name, value in options.get(key, {}).items()}
        for key in ("set", "dilutes")
    )
    return Event(parse_conditions(options["when"], scope, f"{where} when"), changes, dilutes=dilutes, **given)


def at_time_zero(expression: sp.Expr, compartments: Collection[str], signs: Signs) -> sp.Expr:
    """Put in t = 0, outside past values such as I(t - tau), and take the steps whose side is then plain."""
    past = {call: call for call in expression.atoms(*map(sp.Function, compartments))}
    start, taken = past | {TIME: sp.S.Zero}, dict[sp.Expr, sp.Expr]()
    # A branch that is not taken may be undefined at t = 0, so steps are settled first, from the inside out.
    for step in sorted(expression.atoms(sp.Heaviside), key=lambda each: each.count(sp.Heaviside)):
        argument = step.args[0].xreplace(past | taken).xreplace(start)
        if argument.has(sp.zoo, sp.nan, sp.I) or argument.is_real is False:
            taken[step] = sp.Dummy()
            start[taken[step]] = sp.nan
            continue
        # A guard against dividing by an empty population changes nothing where the quotient is defined.
        is_guard = {argument, -argument} & set(divisors_of(expression))
        side = (signs.given(compartments, ">") if is_guard else signs).of(argument)
        taken[step] = sp.S(int(side != NEGATIVE)) if side == NEGATIVE or side <= NONNEGATIVE else step.func(argument, 1)
    return expression.xreplace(past | taken).xreplace(start)


def require_continuous(rates: Mapping[str, sp.Expr]) -> None:
    for name, rate in rates.items():
        # The search for equilibria could follow none of these.
        waves = [x for x in rate.atoms(sp.sin, sp.cos) if x.has(*map(sp.Symbol, rates))]
        for calls, verb in ((rate.atoms(sp.Heaviside, sp.floor), "jumps with"), (waves, "has a sine or cosine of")):
            if calls:
                causes = ", ".join(sorted(names_in(calls))[:_MOST_NAMED]) or "a constant that is too close to call"
                raise UnsupportedError(f"the equation of {name} {verb} {causes}, so only simulate applies")
        if rate.has(sp.zoo, sp.nan):
            raise UnsupportedError(f"the equation of {name} is undefined at t = 0, so only simulate applies")
