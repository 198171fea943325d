"""One way to write a model down, with the way back from its names and units to the generator's."""

import json
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from .expressions import delaying_names, inlined, names, replaced, signed_sum, text, value


@dataclass
class Writing:
    compartments: list[str]
    infected: list[str]
    reactions: list[tuple[object, dict[str, Fraction]]]
    """Each rate, with what it adds to each compartment."""
    let: dict[str, object]
    assume: list[tuple[object, str, object]]
    values: dict[str, Fraction]
    initial: dict[str, Fraction]
    pins: dict[str, Fraction]
    """The values that `prove` is given."""
    parameter_from: dict[str, object]
    """Each of the generator's parameters, in this writing's."""
    state_from: dict[str, tuple[str, Fraction]]
    """Each of the generator's compartments, as a multiple of one of this writing's."""
    overrides: dict[str, Fraction] = field(default_factory=dict)
    """The values that every command is given."""
    fixed: dict[str, Fraction] = field(default_factory=dict)
    """The values that `assume` pins."""
    speed: Fraction = Fraction(1)
    spelling: dict[str, str] = field(default_factory=dict)
    sbml: str | None = None
    steps: list[str] = field(default_factory=list)

    @classmethod
    def plain(cls, model, pinned=()):
        assume = [(name, ">=", Fraction(0)) for name in model.zeros] + [(p, "<", Fraction(1)) for p in model.shares]
        initial = dict.fromkeys(model.compartments, Fraction(0)) if model.conserved else {}
        if model.conserved:
            initial |= {"S": model.total * Fraction(99, 100), model.infected[0]: model.total / 100}
        ends = [{flow.source: Fraction(-1), flow.target: Fraction(1)} for flow in model.flows]
        return cls(
            list(model.compartments),
            list(model.infected),
            [(f.rate, {name: n for name, n in end.items() if name}) for f, end in zip(model.flows, ends, strict=True)],
            dict(model.let),
            assume,
            dict(model.values),
            initial,
            {name: model.values[name] for name in pinned},
            {name: name for name in model.values},
            {name: (name, Fraction(1)) for name in model.compartments},
        )

    @property
    def label(self):
        return " + ".join(self.steps) or "as generated"

    @property
    def varying(self):
        moving = set(self.compartments)
        return [*self.compartments, *(name for name in self.let if names(inlined(name, self.let)) & moving)]

    def equation(self, name):
        return signed_sum((changes[name], rate) for rate, changes in self.reactions if name in changes)

    def change_rates(self, change):
        self.reactions = [(change(rate), changes) for rate, changes in self.reactions]
        self.let = {name: change(each) for name, each in self.let.items()}

    def substitute(self, replacements):
        self.change_rates(lambda node: replaced(node, replacements))
        self.assume = [(replaced(a, replacements), sign, replaced(b, replacements)) for a, sign, b in self.assume]
        self.parameter_from = {name: replaced(each, replacements) for name, each in self.parameter_from.items()}

    def assumptions(self):
        return [f"{self._text(left)} {sign} {self._text(right)}" for left, sign, right in self.assume]

    def _text(self, node):
        return text(replaced(delaying_names(node, self.varying), self.spelling))

    def keys(self):
        """Return the keys of a model file."""
        tables = {
            "equations": {name: self.equation(name) for name in self.compartments},
            "let": self.let,
            "values": self.values,
            "initial": self.initial,
        }
        return {"infected": list(map(self._text, self.infected)), "assume": self.assumptions()} | {
            key: {self._text(name): self._text(each) for name, each in table.items()} for key, table in tables.items()
        }

    def toml(self):
        def written(entry):
            if isinstance(entry, dict):
                return "{ " + ", ".join(f"{written(key)} = {written(each)}" for key, each in entry.items()) + " }"
            return json.dumps(entry, ensure_ascii=False)

        return "\n".join(f"{key} = {written(entry)}" for key, entry in self.keys().items() if entry)

    def original_state(self, state):
        """Return the generator's state, with NaN for a compartment that is not given."""
        return np.array([number(state.get(name)) * float(scale) for name, scale in self.state_from.values()])

    def original_point(self, parameters):
        with np.errstate(all="ignore"):
            return {name: value(each, parameters) for name, each in self.parameter_from.items()}


def number(printed):
    return np.nan if printed is None else float(Fraction(printed))
