"""The equations and events of one simulation, made smooth by modes, and compiled."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp
from flint import arb

from epiproof.numeric.exact.balls import enclose
from epiproof.numeric.runtime.floats import Table
from epiproof.numeric.simulation.crossings import Watched
from epiproof.numeric.simulation.dates import Formula
from epiproof.numeric.simulation.edges import Edges, in_floats
from epiproof.symbolic.model.definitions import Definitions
from epiproof.symbolic.model.events import Event
from epiproof.symbolic.model.lags import delay_of, lagged_values
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.claims import SignSet
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import TIME, names_in
from epiproof.symbolic.syntax.printing import to_text

MAX_STEPS = 5_000_000


@dataclass(frozen=True)
class Trigger:
    """An event over the modes."""

    event: Event
    tests: list[tuple[int, SignSet]]
    """Each condition's edge, with the signs at which it holds."""
    edges: set[int]
    """All that the conditions depend on."""
    moves: set[int]
    """The edges whose values it changes."""
    changes: dict[str, Formula]
    volumes: dict[str, Formula]
    delay: Formula
    priority: Formula | None


def with_past_parameters(model: Model, jumping: Collection[str]) -> tuple[Table, Table]:
    """Return the equations and `lets`. A `let` that is taken in the past has the past values of what events change."""
    if not jumping or not any(each.has(*map(sp.Function, model.let)) for each in model.written.values()):
        return model.equations, model.let
    definitions = Definitions({name: model.written[name] for name in model.let}, [*model.equations, *jumping], False)
    return (
        {name: definitions.expand(model.written[name], name) for name in model.equations},
        {name: definitions.expand(sp.Symbol(name), name) for name in model.let},
    )


class System:
    """Parameters that events change count as compartments here, with the rate 0. `start` is also the history."""

    def __init__(
        self, rates: Table, lets: Table, events: Sequence[Event], start: Table, constants: Mapping[str, arb], end: arb
    ) -> None:
        self.names, self.let_names, self.constants, self.end = list(rates), list(lets), dict(constants), end
        self.held = {name for name, rate in rates.items() if rate == 0}
        self._uses = {name: self._read_by([each]) for name, each in (rates | lets).items()}
        formulas = [*rates.values(), *lets.values(), *(each for event in events for each in event.expressions)]
        self.lags: dict[sp.Symbol, tuple[int, arb]] = {}
        """Each past value's compartment and delay."""
        past = {call: self._past_value(call, start) for call in lagged_values(formulas, self.names)}
        self.calls = {x: call for call, value in past.items() for x in value.free_symbols & self.lags.keys()}
        self.edges = Edges([*(sp.Symbol(name) for name in rates if name not in self.held), *self.lags])
        self._smooth: Callable[[sp.Expr], sp.Expr] = lambda each: self.edges.smooth(sp.S(each).xreplace(past))
        self._rates, self._lets = ([self._smooth(each) for each in table.values()] for table in (rates, lets))
        self.triggers = [self._trigger(event) for event in events]
        self.edges.add_landmarks(self._rates)
        self.moving = [index for index, edge in enumerate(self.edges) if not edge.is_timed]
        for trigger in self.triggers:
            jump = {sp.Symbol(name): self._smooth(each) for name, each in trigger.event.changes.items()}
            values = ((index, self.edges[index].value) for index in self.moving)
            trigger.moves.update(index for index, value in values if sp.expand(value.xreplace(jump) - value) != 0)
        self.watched = Watched([self.edges[index] for index in self.moving], {TIME, *self.edges.moving})
        self.watches_the_past = any(self.edges[index].value.has(*self.lags) for index in self.moving)
        self.slope, self.observe, self.sample = map(self._compiled, (self._rates, self._lets, self.watched.formulas))
        smooth = zip((*rates, *lets), (*self._rates, *self._lets), strict=True)
        self.formulas = {name: Formula(each, self.edges.gates) for name, each in smooth}
        """Each compartment's rate, and each `let`."""

    def _read_by(self, expressions: Collection[sp.Expr]) -> set[str]:
        return names_in(expressions) | {call.func.__name__ for call in lagged_values(expressions, self.names)}

    def _past_value(self, call: sp.Expr, start: Table) -> sp.Expr:
        name, delay = call.func.__name__, delay_of(call)
        if not self._read_by([delay]) <= self.constants.keys():
            raise UnsupportedError(f"{to_text(call)} has a delay that changes; only constant delays are supported")
        [length] = enclose([delay], self.constants)
        if length.contains(0):
            return sp.Symbol(name)
        if length < 0:
            raise UnsupportedError(f"{to_text(call)} looks into the future; advanced equations are not supported")
        if self.end / length > MAX_STEPS:
            raise InputError(f"the shortest delay is so short that the run is past the limit of {MAX_STEPS} steps")
        self.lags[symbol := sp.Symbol(f"_past{len(self.lags)}")] = self.names.index(name), length
        if not start[name].has(TIME):
            return symbol
        # Written out, the history has its switches followed like any others.
        has_begun = sp.Heaviside(TIME - delay, 1)
        return has_begun * symbol + (1 - has_begun) * start[name].xreplace({TIME: TIME - delay})

    def _trigger(self, event: Event) -> Trigger:
        def formula(expression: sp.Expr) -> Formula:
            return Formula(self._smooth(expression), self.edges.gates)

        tests = []
        for condition in event.conditions:
            index, side = self.edges.sign(self._smooth(condition.difference), condition.difference)
            tests.append((index, frozenset(side * sign for sign in condition.signs)))
        changes, volumes = ({name: formula(x) for name, x in table.items()} for table in (event.changes, event.dilutes))
        priority = None if event.priority is None else formula(event.priority)
        edges = self.edges.behind(index for index, _ in tests)
        return Trigger(event, tests, edges, set(), changes, volumes, formula(event.delay), priority)

    def _compiled(self, expressions: Sequence[sp.Expr]) -> Callable[..., list[Any]]:
        """Return a function of the time, the state, the past values, the modes and the constants."""
        modes = [mode for edge in self.edges for mode in edge.modes]
        groups = [list(map(sp.Symbol, self.names)), list(self.lags), modes, list(map(sp.Symbol, self.constants))]
        return in_floats(groups, expressions, self.edges.gates)

    @cached_property
    def jacobian(self) -> tuple[list[int], Callable[..., list[Any]]]:
        """The places, row by row, of the entries that are not 0, and their values. Only stiff stretches need it."""
        symbols = list(map(sp.Symbol, self.names))
        entries = {
            row * len(symbols) + column: rate.diff(symbol)
            for row, (rate, used) in enumerate((rate, rate.free_symbols) for rate in self._rates)
            for column, symbol in enumerate(symbols)
            if symbol in used
        }
        return list(entries), self._compiled(list(entries.values()))

    def affected_by(self, number: int, time: float) -> set[str]:
        """Return the quantities whose values depend on whether this event fires at this time."""
        is_last = time >= float(self.end) * (1 - 1e-11)
        links = [(used, {name}) for name, used in self._uses.items() if name in self.let_names or not is_last]
        links += [(self._read_by(each.event.expressions), set(each.event.targets)) for each in self.triggers]
        found = set(self.triggers[number].event.targets)
        while more := {name for used, names in links if used & found for name in names} - found:
            found |= more
        return found
