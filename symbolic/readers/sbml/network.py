"""The species, reactions and rules of an SBML model, as the sections of a model file."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.readers.sbml.formulas import THE_TIME, Meaning, Translator, number, reads
from epiproof.symbolic.readers.sbml.structure import Structure, with_math
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError, shortened, within
from epiproof.symbolic.syntax.limits import MAX_NESTING, PastLimit, check_size, substituted
from epiproof.symbolic.syntax.names import TIME, names_in
from epiproof.symbolic.syntax.parser import Scope, parse
from epiproof.symbolic.syntax.printing import to_decimal_text, to_text


class Network(Structure):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.notes = ["its constraints are not checked"] * bool(with_math(model.getListOfConstraints()))
        self._identifiers = {name: key for key, name in self.names.items()}
        self._scope = Scope(callable_names=set(self.names.values()), has_time=True)
        self._initial: dict[str, sp.Expr | None] = {}
        self._open: list[str] = []
        self._open_rates: list[str] = []
        self._local_values: dict[str, sp.Expr] = {}
        self._local_names: dict[tuple[str, str], str] = {}
        self._lags: set[str] = set()
        self._switches: set[str] = set()
        self._is_fixed, self._at_start = cache(self._keeps_its_value), cache(self._first_formula)

    def _parsed(self, text: str) -> sp.Expr:
        try:
            return parse(text, "", self._scope)
        except InputError as error:
            # The column and the excerpt would be of our translation, which the user has never seen.
            raise InputError(str(error).splitlines()[0].partition(": ")[2]) from None

    def _named(self, key: str) -> str:
        """A size that is always 1 would only clutter the equations."""
        return "1" if key in self.vessels and self._is_fixed(key) and self.initial(key) == 1 else self.name(key)

    @property
    def _translate(self) -> Translator:
        return Translator(Meaning(self.definitions, self._named, self._past, self._rate_of, self._decided))

    def _from_the_start(
        self, named: Callable[[str], str], decided: Callable[[str], bool | None], time: str = "0"
    ) -> Translator:
        """Before t = 0 the rules and the initial assignments hold, and all else has its first value."""

        def past(key: str, then: str) -> str:
            node = self.assigned.get(key, self.at_first.get(key))
            if key not in self.reactions and (node is None or self._is_timeless(key)):
                return named(key)
            earlier = self._from_the_start(lambda other: past(other, then), decided, then)
            return self._rate(key, earlier) if key in self.reactions else earlier(node)

        return Translator(Meaning(self.definitions, named, past, self._rate_of, decided, time))

    def _is_timeless(self, key: str) -> bool:
        """Tell whether a quantity has its first value at all earlier times too."""
        found = [key]
        for each in found:
            found += {name for x in self.inputs([each]) for name in (x, *dict(reads(self.at_first.get(x))))} - {*found}
        return THE_TIME not in found

    def _past(self, key: str, time: str) -> str:
        if self.name(key) and self._is_fixed(key):
            return self._named(key)
        if not self._are_fixed(time.replace(TIME.name, "0", 1)):
            raise UnsupportedError(f"{key} has a delay that changes; only constant delays are supported")
        self._lags.add(time)
        return f"{self.name(key)}{time}"

    def _rate_of(self, key: str, translate: Translator) -> str:
        """Return how fast a quantity changes between events."""
        if self.name(key) and key in self._open_rates:
            cycle = " -> ".join([*self._open_rates[self._open_rates.index(key) :], key])
            raise UnsupportedError(f"rates of change depend on one another in a cycle, which is not supported: {cycle}")
        self._open_rates.append(key)
        try:
            if key in self.assigned or key in self.reactions:
                return self._rate_of_formula(key, translate)
            if key in self.driven:
                return translate(self.driven[key])
            return self._balance(key, translate) if key in self.species and key in self.states else "0"
        finally:
            self._open_rates.pop()

    def _rate_of_formula(self, key: str, translate: Translator) -> str:
        if (formula := self._formula(key)) is None or self._is_fixed(key):
            return "0"
        if formula.has(sp.Heaviside, sp.floor, sp.Max, sp.Min, AppliedUndef):
            raise UnsupportedError(
                f"the rate of change of {key} is needed, and its rule has cases or a delay: use a rate rule or events"
            )
        slope = formula.diff(TIME)
        for symbol in (each for each in formula.free_symbols if each.name in self._identifiers):
            slope += formula.diff(symbol) * self._parsed(self._rate_of(self._identifiers[symbol.name], translate))
        return to_text(slope.xreplace({TIME: self._parsed(translate.meaning.time)}))

    def _keeps_its_value(self, key: str) -> bool:
        """Tell whether a quantity keeps its first value for ever."""
        if key in self.assigned and key not in self.jumping:
            self.initial(key)  # It finds any cycle.
            with suppress(UnsupportedError):
                return self._are_fixed(
                    Translator(Meaning(self.definitions, self.name, self._past, self._rate_of))(self.assigned[key])
                )
        return key not in (*self.states, *self.jumping, *self.assigned, *self.reactions)

    def _are_fixed(self, text: str) -> bool:
        used = set(re.findall(r"(?<![\w.])[A-Za-z]\w*", text))
        return TIME.name not in used and all(
            self._is_fixed(self._identifiers[name]) for name in used & self._identifiers.keys()
        )

    def _decided(self, condition: str) -> bool | None:
        """Settle a switch by the file's values. Its parameters must then keep them, so they become definitions."""
        if not self._are_fixed(condition):
            return None
        expression = self._parsed(condition)
        values = {each: self._value(each.name) for each in expression.free_symbols}
        if None in values.values():
            return None
        self._switches |= names_in([expression])
        return bool(substituted(expression, values))

    def _value(self, name: str) -> sp.Expr | None:
        return self._local_values[name] if name in self._local_values else self.initial(self._identifiers[name])

    def initial(self, key: str) -> sp.Expr | None:
        """Return the number that a quantity has at t = 0, or None if the file does not give it."""
        if key in self._open:
            raise InputError(f"the rules have a cycle: {' -> '.join([*self._open[self._open.index(key) :], key])}")
        if len(self._open) > MAX_NESTING // 2:
            raise PastLimit("the nesting of rules", MAX_NESTING // 2)
        if key not in self._initial:
            self._open.append(key)
            try:
                self._initial[key] = self._first_value(key)
            finally:
                self._open.pop()
        return self._initial[key]

    def _first_value(self, key: str) -> sp.Expr | None:
        def holds(condition: str) -> bool | None:
            return None if (value := evaluated(condition)) is None else bool(value)

        def evaluated(text: str) -> sp.Expr | None:
            values = {each: self._value(each.name) for each in self._parsed(text).free_symbols}
            value = None if None in values.values() else substituted(self._parsed(text), values)
            return value if value is not None and value.is_finite and value.is_real else None

        translate = self._from_the_start(self.name, holds)
        with suppress(UnsupportedError):
            if key in self.reactions:
                return evaluated(self._rate(key, translate))
            if key in self.assigned or key in self.at_first:
                return evaluated(translate(self.assigned.get(key, self.at_first.get(key))))
            return None if (text := self._stated(key)) is None else evaluated(text)
        return None

    def _stated(self, key: str) -> str | None:
        each = self.quantities[key]
        if key in self.vessels:
            return number(each.getSize()) if each.isSetSize() else "1"
        if key not in self.species:
            is_share = hasattr(each, "getStoichiometry")
            return (
                number(each.getStoichiometry() if is_share else each.getValue())
                if is_share or each.isSetValue()
                else None
            )
        vessel, is_amount = self.names[self.vessel_of(key)], self.is_amount(key)
        if each.isSetInitialAmount():
            return number(each.getInitialAmount()) + f"/{vessel}" * (not is_amount)
        if each.isSetInitialConcentration():
            return number(each.getInitialConcentration()) + f"*{vessel}" * is_amount
        return None

    def _rate(self, key: str, translate: Translator) -> str:
        reaction, local = self.reactions[key], {}
        if reaction.isSetFast() and reaction.getFast():
            raise UnsupportedError("a fast reaction is not supported")
        if (law := reaction.getKineticLaw()) is None:
            raise InputError("it has no kinetic law")
        for each in law.getListOfLocalParameters() if self.model.getLevel() > 2 else law.getListOfParameters():
            if (key, each.getId()) not in self._local_names:
                self._local_names[key, each.getId()] = self.new_name(f"{each.getId()}_{key}")
            local[each.getId()] = name = self._local_names[key, each.getId()]
            if not each.isSetValue():
                raise InputError(f"its parameter {each.getId()} has no value")
            self._local_values[name] = parse(number(each.getValue()))
        return translate(law.getMath(), local)

    def _share(self, reference: Any, translate: Translator) -> str:
        if reference.isSetStoichiometryMath():
            return translate(reference.getStoichiometryMath().getMath())
        if (key := reference.getId()) in (*self.assigned, *self.driven, *self.at_first, *self.jumping):
            return self.names[key]
        is_given = reference.isSetStoichiometry() or self.model.getLevel() < 3
        return f"({number(reference.getStoichiometry()) if is_given else 1}/{reference.getDenominator()})"

    def _equations(self) -> dict[str, sp.Expr]:
        equations = {}
        for key in self.states:
            with within(f"the equation of {key}"):
                equations[self.names[key]] = self._parsed(self._rate_of(key, self._translate))
        return equations

    def _balance(self, species: str, translate: Translator) -> str:
        """Reactions move amounts, and a species is a concentration unless it says otherwise."""
        factor = self.species[species].getConversionFactor() or self.model.getConversionFactor()
        scale, vessel, text = f"*{self._named(factor)}" if factor else "", self.vessel_of(species), "0"
        if not self.is_amount(species):
            scale += f"/{self._named(vessel)}"
            if not self._is_fixed(vessel):
                text = f"-{self.names[species]}*({self._rate_of(vessel, translate)})/{self._named(vessel)}"
        for key, sign, each in self.flows.get(species, ()):
            with within(f"reaction {key}"):
                text += f"{sign}{self._share(each, translate)}*{self._rate(key, translate)}{scale}"
        return text

    def _event(self, event: Any) -> dict[str, Any]:
        def written(element: Any) -> str:
            return to_decimal_text(self._parsed(self._translate(element.getMath())))

        trigger, label = event.getTrigger(), f"the event {event.getId()}" if event.getId() else "an event"
        changes = {each.getVariable(): each for each in with_math(event.getListOfEventAssignments())}
        try:
            with within(label):
                when = self._translate.trigger(trigger.getMath())
                for side in re.split(r" (?:and|[<>=!]=|[<>]) ", when):
                    self._parsed(side)
                keys: dict[str, Any] = {
                    "when": re.sub(r"(?<!\w)\(([0-9.]+)\)", r"\1", when),
                    "set": {self.names[key]: written(each) for key, each in changes.items()},
                    "at_start": not trigger.getInitialValue(),
                }
                timing = {"delay": event.getDelay(), "priority": event.getPriority()}
                keys |= {key: written(each) for key, each in timing.items() if with_math([each])}
                diluted = [key for key, used in self.volumes.items() if used & changes.keys()]
                for key in (key for key, used in self.volumes.items() if used.intersection(diluted)):
                    raise UnsupportedError(f"it dilutes a species on which the size of {self.vessel_of(key)} depends")
        except UnsupportedError as error:
            return {"omitted": str(error)}
        keys |= {"dilutes": {self.names[key]: self._named(self.vessel_of(key)) for key in diluted}} if diluted else {}
        keys |= {} if trigger.getPersistent() else {"persistent": False}
        return keys | ({} if event.getUseValuesFromTriggerTime() else {"late_values": True})

    def _start(self, key: str) -> sp.Expr | None:
        """Return the initial value of a compartment of the model; with delays, its history."""
        if not (self.has_delays and key in self.at_first) or self._is_timeless(key):
            return self._formula(key) or self.initial(key)
        before = self._from_the_start(self._named, self._decided).meaning.past
        formula = self._parsed(before(key, TIME.name))
        keys = {each: self._identifiers[each.name] for each in formula.free_symbols if each.name in self._identifiers}
        starts = {each: self._at_start(other) for each, other in keys.items() if not self._is_fixed(other)}
        return None if None in starts.values() else substituted(formula, starts)

    def _formula(self, key: str) -> sp.Expr | None:
        """Return what defines a quantity for all time, if that is more than a number of its own."""
        if key in self.reactions:
            return self._parsed(self._rate(key, self._translate))
        if key in self.assigned:
            formula = self._parsed(self._translate(self.assigned[key]))
            if formula == 0 and not set(self.states).isdisjoint(self.inputs([key])):
                return formula  # A flow such as 0*I is switched off. As a parameter, it would drain an empty I.
        elif key in self.at_first and (key in self.states or key not in self.jumping):
            formula = self._at_start(key)
        else:
            return None
        return None if formula is None or formula.is_number else formula

    def _first_formula(self, key: str) -> sp.Expr | None:
        """Return the value at t = 0 in terms of the constants, so that it follows when one of them is set."""
        value, node = self.initial(key), self.assigned.get(key, self.at_first.get(key))
        if node is None:
            return value
        formula = self._parsed(self._from_the_start(self._named, self._decided)(node))
        keys = {each: self._identifiers[each.name] for each in formula.free_symbols if each.name in self._identifiers}
        starts = {each: self._at_start(other) for each, other in keys.items() if not self._is_fixed(other)}
        if None in starts.values():
            return None
        check_size(formula := substituted(formula, starts))
        return value if formula.has(sp.Heaviside) else formula

    def sections(self) -> dict[str, Any]:
        """Return the keys of a model file, but for `infected`."""
        equations, events = self._equations(), [self._event(each) for each in self.events]
        if not equations:
            raise InputError("the model has no reactions and no rate rules")
        initial, let, values = dict[str, sp.Expr](), dict[str, sp.Expr](), dict[str, sp.Expr]()
        for key in self.states:
            with within(f"the initial value of {key}"):
                if (value := self._start(key)) is not None:
                    initial[self.names[key]] = value
        texts = [event.get(key, "") for event in events for key in ("when", "delay", "priority")]
        texts += [" ".join(x) for event in events for key in ("set", "dilutes") for x in event.get(key, {}).items()]
        waiting = [*_mentioned([*equations.values(), *initial.values()])]
        waiting += [name for text in texts for name in re.findall(r"(?<![\w.])[A-Za-z]\w*", text)]
        self._define(waiting, let, values)
        for key in (each for each in self.assigned if self.names[each] not in (*let, *values)):
            self._define_if_possible(key, let, values)
        self._hold_switches(let, values)
        signs = [f"{name} {'< 0' if value else '>= 0'}" for name, value in values.items() if value <= 0]
        brackets = {each for formula in (*equations.values(), *let.values()) for each in formula.atoms(sp.Add)}
        shares = (name for name in values if {1 - sp.Symbol(name), sp.Symbol(name) - 1} & brackets)
        signs += [f"{name} <= 1" for name in shares if 0 <= values[name] <= 1]
        signs += self._delay_signs({*let, *values})
        tables = {"equations": equations, "let": let, "values": values, "initial": initial}
        written = {title: {name: to_decimal_text(x) for name, x in table.items()} for title, table in tables.items()}
        return {
            "name": self.model.getName() or self.model.getId() or "model",
            "assume": signs,
            **written,
            "events": events,
        }

    def _delay_signs(self, defined: set[str]) -> list[str]:
        """A delay such as p - q is not negative by its form, so that is assumed where the values bear it out."""
        signs = []
        for delay in (TIME - self._parsed(each) for each in sorted(self._lags)):
            if delay.has(sp.Add) and names_in([delay]) <= defined and not delay.has(sp.Heaviside, sp.floor):
                values = {each: self._value(each.name) for each in delay.free_symbols}
                if None not in values.values() and substituted(delay, values).is_nonnegative:
                    signs.append(f"{to_decimal_text(delay)} >= 0")
        return signs

    def _define(self, waiting: list[str], let: dict[str, sp.Expr], values: dict[str, sp.Expr]) -> None:
        """Define these names, and all that they need in turn."""
        for name in waiting:
            key = self._identifiers.get(name)
            if name in let or name in values or key in self.states or (key is None and name not in self._local_values):
                continue
            with within(f"the value of {key}"):
                if key is not None and (formula := self._formula(key)) is not None:
                    let[name] = formula
                    waiting += _mentioned([formula])
                elif (value := self._value(name)) is not None:
                    values[name] = value
                elif key is not None:
                    self._note_no_value(key)

    def _note_no_value(self, key: str) -> None:
        try:
            self._stated(key)
        except UnsupportedError as error:
            self.notes += {f"{key} is left without a value: {error}"} - set(self.notes)

    def _define_if_possible(self, key: str, *tables: dict[str, sp.Expr]) -> None:
        """A rule that only reports a quantity must not keep the model from being read."""
        drafts = [dict(table) for table in tables]
        try:
            if self._formula(key) is not None:
                self._define([self.names[key]], *drafts)
            elif any(reads(self.assigned[key])) and (value := self.initial(key)) is not None:
                drafts[0][self.names[key]] = value
        except UnsupportedError as error:
            self.notes.append(f"{key}, which no equation needs, is left out: {error}")
            return
        for table, draft in zip(tables, drafts, strict=True):
            table.update(draft)

    def _hold_switches(self, let: dict[str, sp.Expr], values: dict[str, sp.Expr]) -> None:
        held = sorted(self._switches)
        for name in held:
            if name in let:
                held += [each for each in _mentioned([let[name]]) if each not in held]
            elif name in values:
                let[name] = values.pop(name)
        if self._switches:
            chosen = ", ".join(f"{name} = {to_decimal_text(self._value(name))}" for name in sorted(self._switches))
            self.notes.append(shortened(f"the cases of piecewise formulas are chosen once, by {chosen}"))


def _mentioned(expressions: list[sp.Expr]) -> list[str]:
    return [node.name for each in expressions for node in sp.preorder_traversal(each) if hasattr(node, "name")]
