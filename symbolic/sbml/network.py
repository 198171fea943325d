"""The species, reactions and rules of an SBML model, as the sections of a model file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import sympy as sp

from epiproof.symbolic.errors import InputError, UnsupportedError, within
from epiproof.symbolic.limits import MAX_COMPARTMENTS, MAX_NAMES, MAX_NESTING, PastLimit, check_size, substituted
from epiproof.symbolic.names import TIME, names_in, unused_name
from epiproof.symbolic.parser import FUNCTIONS, Scope, parse
from epiproof.symbolic.printing import to_decimal_text
from epiproof.symbolic.sbml.formulas import Translator, number

_RESERVED = {TIME.name, *FUNCTIONS, "integral", "step", "sin", "cos", "floor", "and", "if", "not"}


def _references(reaction: Any) -> Iterator[tuple[str, Any]]:
    yield from (("-", each) for each in reaction.getListOfReactants())
    yield from (("+", each) for each in reaction.getListOfProducts())


class Network:
    """Quantities are known by their SBML identifiers until they are written, under `names`."""

    def __init__(self, model: Any) -> None:
        self.model, self.notes = model, list[str]()
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.vessels = {each.getId(): each for each in model.getListOfCompartments()}
        self.reactions = {each.getId(): each for each in model.getListOfReactions()}
        shares = (each for reaction in self.reactions.values() for _, each in _references(reaction))
        self.quantities = self.species | self.vessels | {each.getId(): each for each in model.getListOfParameters()}
        self.quantities |= {each.getId(): each for each in shares if each.isSetId()}
        if len(self.quantities) + len(self.reactions) > MAX_NAMES:
            raise PastLimit("the model", MAX_NAMES, "names")
        rules = list(model.getListOfRules())
        if any(rule.isAlgebraic() for rule in rules):
            raise UnsupportedError("an algebraic rule is not supported: solve it for one of its variables")
        self.assigned = {rule.getVariable(): rule.getMath() for rule in rules if rule.isAssignment()}
        self.driven = {rule.getVariable(): rule.getMath() for rule in rules if rule.isRate()}
        self.at_first = {each.getSymbol(): each.getMath() for each in model.getListOfInitialAssignments()}
        events = model.getListOfEvents()
        self.jumping = {each.getVariable() for event in events for each in event.getListOfEventAssignments()}
        for key in sorted({*self.assigned, *self.driven, *self.jumping} - self.quantities.keys()):
            raise InputError(f"a rule or an event changes {key!r}, which is not defined")
        reacting = {each.getSpecies() for reaction in self.reactions.values() for _, each in _references(reaction)}
        for key in sorted(reacting - self.species.keys()):
            raise InputError(f"a reaction has the species {key!r}, which is not defined")
        held = {key for key, each in self.species.items() if each.getBoundaryCondition() or each.getConstant()}
        self.states = [key for key in self.quantities if key in {*self.driven, *reacting - held - self.assigned.keys()}]
        if len(self.states) > MAX_COMPARTMENTS:
            raise PastLimit("the model", MAX_COMPARTMENTS, "compartments")
        self.names: dict[str, str] = {}
        self._taken = {*_RESERVED, *self.quantities, *self.reactions}
        for key in (*self.quantities, *self.reactions):
            self.names[key] = key if key[0] != "_" and key not in _RESERVED else self._new_name(key)
        self._identifiers = {name: key for key, name in self.names.items()}
        self._definitions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._scope = Scope(callable_names=set(self.names.values()), has_time=True)
        self._initial: dict[str, sp.Expr | None] = {}
        self._open: list[str] = []
        self._local_values: dict[str, sp.Expr] = {}
        self._local_names: dict[tuple[str, str], str] = {}
        self._switches: set[str] = set()
        self._is_fixed, self._at_start = cache(self._keeps_its_value), cache(self._first_formula)

    def _new_name(self, wanted: str) -> str:
        self._taken.add(name := unused_name(re.sub(r"^_*(?![A-Za-z])", "x", wanted).lstrip("_"), self._taken))
        return name

    def _parsed(self, text: str) -> sp.Expr:
        return parse(text, "as translated", self._scope)

    def _name(self, key: str) -> str:
        if key not in self.names:
            raise InputError(f"{key!r} is not defined")
        return self.names[key]

    def _named(self, key: str) -> str:
        """A size that is always 1 would only clutter the equations."""
        return "1" if key in self.vessels and self._is_fixed(key) and self.initial(key) == 1 else self._name(key)

    @property
    def _translate(self) -> Translator:
        return Translator(self._definitions, self._named, decided=self._decided)

    def _keeps_its_value(self, key: str) -> bool:
        """Tell whether a quantity keeps its first value for ever."""
        if key in self.assigned and key not in self.jumping:
            self.initial(key)  # It finds any cycle.
            with suppress(UnsupportedError):
                return self._are_fixed(Translator(self._definitions, self._name)(self.assigned[key]))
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

        translate = Translator(self._definitions, self._name, "0", holds)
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
        vessel, is_amount = self.names[self._vessel_of(key)], self._is_amount(key)
        if each.isSetInitialAmount():
            return number(each.getInitialAmount()) + f"/{vessel}" * (not is_amount)
        if each.isSetInitialConcentration():
            return number(each.getInitialConcentration()) + f"*{vessel}" * is_amount
        return None

    def _vessel_of(self, species: str) -> str:
        if (key := self.species[species].getCompartment()) not in self.vessels:
            raise InputError(f"the compartment of {species} is not defined")
        return str(key)

    def _is_amount(self, species: str) -> bool:
        vessel = self.vessels[self._vessel_of(species)]
        return bool(self.species[species].getHasOnlySubstanceUnits() or vessel.getSpatialDimensionsAsDouble() == 0)

    def _rate(self, key: str, translate: Translator) -> str:
        reaction, local = self.reactions[key], {}
        if reaction.isSetFast() and reaction.getFast():
            raise UnsupportedError("a fast reaction is not supported")
        if (law := reaction.getKineticLaw()) is None:
            raise InputError("it has no kinetic law")
        for each in law.getListOfLocalParameters() if self.model.getLevel() > 2 else law.getListOfParameters():
            if (key, each.getId()) not in self._local_names:
                self._local_names[key, each.getId()] = self._new_name(f"{each.getId()}_{key}")
            local[each.getId()] = name = self._local_names[key, each.getId()]
            if not each.isSetValue():
                raise InputError(f"its parameter {each.getId()} has no value")
            self._local_values[name] = parse(number(each.getValue()))
        return translate(law.getMath(), local)

    def _share(self, reference: Any) -> str:
        if reference.isSetStoichiometryMath():
            return self._translate(reference.getStoichiometryMath().getMath())
        if (key := reference.getId()) in (*self.assigned, *self.driven, *self.at_first, *self.jumping):
            return self.names[key]
        is_given = reference.isSetStoichiometry() or self.model.getLevel() < 3
        return f"({number(reference.getStoichiometry()) if is_given else 1}/{reference.getDenominator()})"

    def _equations(self) -> dict[str, sp.Expr]:
        flows: dict[str, list[str]] = {key: [] for key in self.states if key not in self.driven}
        for key, reaction in self.reactions.items():
            with within(f"reaction {key}"):
                for sign, each in _references(reaction):
                    if each.getSpecies() in flows:
                        flows[each.getSpecies()].append(f"{sign}{self._share(each)}*{self._rate(key, self._translate)}")
        equations = {}
        for key in self.states:
            with within(f"the equation of {key}"):
                text = self._translate(self.driven[key]) if key in self.driven else self._balance(key, flows[key])
                equations[self.names[key]] = self._parsed(text)
        for key, each in self.species.items():
            is_diluted = not (self._is_amount(key) or self._is_fixed(self._vessel_of(key)) or each.getConstant())
            if is_diluted and key not in (*self.states, *self.assigned):
                raise UnsupportedError(f"{key} is held in a compartment whose size changes: give it a rule")
        return equations

    def _balance(self, species: str, flows: list[str]) -> str:
        """Reactions move amounts, and a species is a concentration unless it says otherwise."""
        factor = self.species[species].getConversionFactor() or self.model.getConversionFactor()
        scale, vessel = f"*{self._named(factor)}" if factor else "", self._vessel_of(species)
        if not self._is_amount(species):
            scale += f"/{self._named(vessel)}"
            if vessel in self.driven and vessel not in self.jumping:
                growth = f"{self._translate(self.driven[vessel])}/{self._named(vessel)}"
                return "".join(each + scale for each in flows) + f" - {self.names[species]}*{growth}"
            if not self._is_fixed(vessel):
                raise UnsupportedError(f"the size of {vessel} changes by an assignment, which is not supported")
        return "".join(each + scale for each in flows)

    def _event(self, event: Any) -> dict[str, Any]:
        try:
            if event.isSetDelay() and self._parsed(self._translate(event.getDelay().getMath())) != 0:
                raise UnsupportedError("it has a delay")
            if event.isSetPriority() or not event.isSetTrigger():
                raise UnsupportedError("it has a priority, or no trigger")
            trigger = event.getTrigger()
            # A trigger that counts as false before the start fires at once if it holds.
            when = self._translate.trigger(trigger.getMath()) + " and t > 0" * (not trigger.getInitialValue())
            changes = {
                self.names[each.getVariable()]: to_decimal_text(self._parsed(self._translate(each.getMath())))
                for each in event.getListOfEventAssignments()
            }
        except UnsupportedError as error:
            return {"omitted": f"{event.getId() or 'an event'}: {error}"}
        return {"when": re.sub(r"(?<!\w)\(([0-9.]+)\)", r"\1", when), "set": changes}

    def _formula(self, key: str) -> sp.Expr | None:
        """Return what defines a quantity for all time, if that is more than a number of its own."""
        if key in self.reactions:
            return self._parsed(self._rate(key, self._translate))
        if key in self.assigned:
            formula = self._parsed(self._translate(self.assigned[key]))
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
        formula = self._parsed(Translator(self._definitions, self._named, "0", self._decided)(node))
        keys = {each: self._identifiers[each.name] for each in formula.free_symbols}
        starts = {each: self._at_start(other) for each, other in keys.items() if not self._is_fixed(other)}
        if None in starts.values():
            return None
        check_size(formula := substituted(formula, starts))
        return value if formula.has(sp.Heaviside) else formula

    def sections(self) -> dict[str, Any]:
        """Return the keys of a model file, but for `infected`."""
        equations, events = self._equations(), [self._event(each) for each in self.model.getListOfEvents()]
        if not equations:
            raise InputError("the model has no reactions and no rate rules")
        initial, let, values = dict[str, sp.Expr](), dict[str, sp.Expr](), dict[str, sp.Expr]()
        for key in self.states:
            with within(f"the initial value of {key}"):
                if (value := self._formula(key) or self.initial(key)) is not None:
                    initial[self.names[key]] = value
        texts = (text for event in events for text in (event.get("when", ""), *event.get("set", {}).values()))
        waiting = [*_mentioned([*equations.values(), *initial.values()])]
        waiting += [name for text in texts for name in re.findall(r"[A-Za-z]\w*", text)]
        waiting += [name for event in events for name in event.get("set", ())]
        self._define(waiting, let, values)
        for key in (each for each in self.assigned if self.names[each] not in (*let, *values)):
            self._define_if_possible(key, let, values)
        self._hold_switches(let, values)
        signs = [f"{name} {'< 0' if value else '>= 0'}" for name, value in values.items() if value <= 0]
        brackets = {each for formula in (*equations.values(), *let.values()) for each in formula.atoms(sp.Add)}
        shares = (name for name in values if {1 - sp.Symbol(name), sp.Symbol(name) - 1} & brackets)
        signs += [f"{name} <= 1" for name in shares if 0 <= values[name] <= 1]
        tables = {"equations": equations, "let": let, "values": values, "initial": initial}
        written = {title: {name: to_decimal_text(x) for name, x in table.items()} for title, table in tables.items()}
        return {
            "name": self.model.getName() or self.model.getId() or "model",
            "assume": signs,
            **written,
            "events": events,
        }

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

    def _define_if_possible(self, key: str, *tables: dict[str, sp.Expr]) -> None:
        """A rule that only reports a quantity must not keep the model from being read."""
        drafts = [dict(table) for table in tables]
        try:
            if self._formula(key) is not None:
                self._define([self.names[key]], *drafts)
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
            self.notes.append(f"the cases of piecewise formulas are chosen once, by {chosen}")

    @property
    def labels(self) -> dict[str, str]:
        """The names that the file gives to people, where they differ from the identifiers."""
        pairs = ((self.names[key], each.getName()) for key, each in self.quantities.items())
        return {name: label for name, label in pairs if label and label != name}


def _mentioned(expressions: list[sp.Expr]) -> list[str]:
    return [node.name for each in expressions for node in sp.preorder_traversal(each) if hasattr(node, "name")]
