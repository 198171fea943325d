"""The quantities of an SBML model: what each is called, and what changes it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from epiproof.symbolic.readers.sbml.formulas import THE_TIME, reads
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.limits import MAX_COMPARTMENTS, MAX_NAMES, PastLimit
from epiproof.symbolic.syntax.names import TIME, unused_name
from epiproof.symbolic.syntax.parser import FUNCTIONS

_RESERVED = {TIME.name, *FUNCTIONS, "integral", "step", "sin", "cos", "floor", "and", "if", "not"}


def references(reaction: Any) -> Iterator[tuple[str, Any]]:
    yield from (("-", each) for each in reaction.getListOfReactants())
    yield from (("+", each) for each in reaction.getListOfProducts())


def with_math(elements: Iterable[Any]) -> list[Any]:
    """From Level 3 Version 2 on, a rule or a part of an event may lack its formula, and then has no effect."""
    return [each for each in elements if each is not None and each.isSetMath()]


def _require_once(keys: Iterable[str], complaint: str) -> None:
    for key in (key for key, count in Counter(keys).items() if count > 1):
        raise InputError(f"{key} {complaint}")


class Structure:
    """Quantities are known by their SBML identifiers until they are written, under `names`."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.vessels = {each.getId(): each for each in model.getListOfCompartments()}
        self.reactions = {each.getId(): each for each in model.getListOfReactions()}
        self.definitions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        shares = [each for reaction in self.reactions.values() for _, each in references(reaction)]
        quantities = [*model.getListOfSpecies(), *model.getListOfCompartments(), *model.getListOfParameters()]
        quantities += [each for each in shares if each.isSetId()]
        self.quantities = {each.getId(): each for each in quantities}
        if len(self.quantities) + len(self.reactions) > MAX_NAMES:
            raise PastLimit("the model", MAX_NAMES, "names")
        _require_once((each.getId() for each in (*quantities, *model.getListOfReactions())), "is defined twice")
        self._read_changes()
        reacting = {each.getSpecies() for each in shares}
        for key in sorted(reacting - self.species.keys()):
            raise InputError(f"a reaction has the species {key!r}, which is not defined")
        held = {key for key, each in self.species.items() if each.getBoundaryCondition() or each.getConstant()}
        free = reacting - held - self.assigned.keys() - self.driven.keys()
        self.flows: dict[str, list[tuple[str, str, Any]]] = {key: [] for key in free}
        """For each species that reactions change: the reaction, its sign there, and the reference."""
        for key, reaction in self.reactions.items():
            for sign, each in references(reaction):
                self.flows.get(each.getSpecies(), []).append((key, sign, each))
        self.states = self._find_states()
        if len(self.states) > MAX_COMPARTMENTS:
            raise PastLimit("the model", MAX_COMPARTMENTS, "compartments")
        self.names: dict[str, str] = {}
        self._taken = {*_RESERVED, *self.quantities, *self.reactions}
        for key in (*self.quantities, *self.reactions):
            self.names[key] = key if key[:1] not in "_" and key not in _RESERVED else self.new_name(key)

    def _read_changes(self) -> None:
        rules, firsts = with_math(self.model.getListOfRules()), with_math(self.model.getListOfInitialAssignments())
        if any(rule.isAlgebraic() for rule in rules):
            raise UnsupportedError("an algebraic rule is not supported: solve it for one of its variables")
        _require_once((rule.getVariable() for rule in rules), "has two rules")
        _require_once((each.getSymbol() for each in firsts), "has two initial assignments")
        self.assigned = {rule.getVariable(): rule.getMath() for rule in rules if rule.isAssignment()}
        self.driven = {rule.getVariable(): rule.getMath() for rule in rules if rule.isRate()}
        self.at_first = {each.getSymbol(): each.getMath() for each in firsts}
        self.events = [each for each in self.model.getListOfEvents() if with_math([each.getTrigger()])]
        self.jumping = set[str]()
        for event in self.events:
            targets = [each.getVariable() for each in with_math(event.getListOfEventAssignments())]
            _require_once(targets, "is set twice by one event")
            self.jumping.update(targets)
        for key in sorted({*self.assigned, *self.driven, *self.jumping, *self.at_first} - self.quantities.keys()):
            raise InputError(f"a rule, an assignment or an event changes {key!r}, which is not defined")
        for key in sorted(self.jumping & self.assigned.keys()):
            raise InputError(f"{key} has an assignment rule, so no event can set it")

    def _find_states(self) -> list[str]:
        moving = {*self.driven, *self.flows}
        self.volumes = {
            key: self.inputs([self.vessel_of(key)])
            for key in self.species
            if not (self.is_amount(key) or key in self.assigned)
        }
        """For each concentration, what the size of its compartment depends on. Its amount is kept when that changes."""
        while more := {key for key, used in self.volumes.items() if used & {THE_TIME, *moving}} - moving:
            moving |= more
        self.jumping |= {key for key, used in self.volumes.items() if used & self.jumping}
        pasts = [key for node in self._formulas() for key, is_past in reads(node) if is_past]
        self.has_delays = bool(pasts)
        # Only a compartment of the model has a past of its own. A function's argument may be anything.
        is_in_function = any(x for each in self.definitions.values() for _, x in reads(each.getMath()))
        moving |= self.jumping & (self.jumping if is_in_function else self.inputs(pasts))
        return [key for key in self.quantities if key in (moving or self.jumping)]

    def _formulas(self) -> list[Any]:
        parts = [*self.definitions.values(), *(each.getKineticLaw() for each in self.reactions.values())]
        for event in self.events:
            parts += [event.getTrigger(), event.getDelay(), event.getPriority(), *event.getListOfEventAssignments()]
        return [*self.assigned.values(), *self.driven.values(), *(each.getMath() for each in with_math(parts))]

    def inputs(self, keys: Iterable[str]) -> set[str]:
        """Return these quantities, and all that their rules and kinetic laws read."""
        found = set(waiting := list(keys))
        for key in waiting:
            laws = with_math([self.reactions[key].getKineticLaw()]) if key in self.reactions else []
            used = {name for name, _ in reads(laws[0].getMath() if laws else self.assigned.get(key))}
            waiting += used - found
            found |= used
        return found

    def new_name(self, wanted: str) -> str:
        self._taken.add(name := unused_name(re.sub(r"^_*(?![A-Za-z])", "x", wanted).lstrip("_"), self._taken))
        return name

    def name(self, key: str) -> str:
        if key not in self.names:
            raise InputError(f"{key!r} is not defined")
        return self.names[key]

    def vessel_of(self, species: str) -> str:
        if (key := self.species[species].getCompartment()) not in self.vessels:
            raise InputError(f"the compartment of {species} is not defined")
        return str(key)

    def is_amount(self, species: str) -> bool:
        vessel = self.vessels[self.vessel_of(species)]
        return bool(self.species[species].getHasOnlySubstanceUnits() or vessel.getSpatialDimensionsAsDouble() == 0)

    @property
    def labels(self) -> dict[str, str]:
        """The names that the file gives to people, where they differ from the identifiers."""
        pairs = ((self.names[key], each.getName()) for key, each in self.quantities.items())
        return {name: label for name, label in pairs if label and label != name}
