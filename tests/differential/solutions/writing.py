"""One way to write a system down, with the way back to the generator's names and units."""

import json
from fractions import Fraction

import sympy

from .formulas import names, replaced, starred, value

_OTHER_NAMES = "r w g h V W N E I S c_I w_I w_E r_I x y z total star infection G H c pi gamma beta mu"


class Writing:
    """As generated, or, with `random`, rewritten by a random mixture of steps."""

    def __init__(self, system, random=None):
        self.system, self.random, self.steps = system, random, []
        if random:
            self.steps = [step for step in ("renamed", "reordered", "rescaled") if random.random() < 0.5]
            self.steps.append(random.choice(("expanded", "over one denominator", "with let names")))
        own = [*system.compartments, *system.parameters, *system.let]
        self.name = dict(zip(own, own, strict=True))
        if "renamed" in self.steps:
            pool = _OTHER_NAMES.split() + [f"n{number}" for number in range(len(own))]
            self.name = dict(zip(own, random.sample(pool, len(own)), strict=True))
        self.unit = dict.fromkeys(system.compartments, Fraction(1))
        """The generator's compartment, over this writing's."""
        if "rescaled" in self.steps:
            self.unit = {name: Fraction(random.choice(("1", "2", "10", "1/3"))) for name in self.unit}
            # A total keeps its `let` name only if its weights are whole numbers without a common factor.
            for first, *others in system.totals.values():
                self.unit |= {first: Fraction(1)} | {name: max(self.unit[name], Fraction(1)) for name in others}
        self.keys = self._keys()

    @property
    def label(self):
        return " + ".join(self.steps) or "as generated"

    def formula(self, text):
        scaled = {name: f"{unit}*{self.name[name]}" for name, unit in self.unit.items() if unit != 1}
        return replaced(text, self.name | scaled)

    def claim(self, claim):
        subject = claim.subject
        if claim.absent:
            subject = f"without({', '.join(self.name[name] for name in claim.absent)})"
        return f"{claim.word}({subject})" + f" if {self.formula(claim.condition)}" * bool(claim.condition)

    def values(self, parameters, state=None, equilibrium=None):
        """Return the values of this writing's names. A state may have a column for each of many."""
        values = {self.name[name]: each for name, each in parameters.items()}
        for place, (name, unit) in enumerate(self.unit.items()):
            if state is not None:
                values[self.name[name]] = state[place] / float(unit)
            if equilibrium is not None:
                values[starred(self.name[name])] = equilibrium[place] / float(unit)
        return values

    def parameters_from(self, written):
        wanted = [*self.system.parameters, *self.system.totals]
        return {name: float(value(written[self.name[name]], {})) for name in wanted if self.name[name] in written}

    def state_from(self, written):
        return [float(value(written[self.name[name]], {}) * unit) for name, unit in self.unit.items()]

    def toml(self):
        tables = {key: each for key, each in self.keys.items() if isinstance(each, dict)}
        lines = [f"{key} = {json.dumps(each)}" for key, each in self.keys.items() if each and key not in tables]
        for key, table in tables.items():
            lines += [f"[{key}]"] * bool(table) + [f'{name} = "{each}"' for name, each in table.items()]
        return "\n".join(lines)

    def _keys(self):
        system = self.system
        used = set(system.totals).union(*map(names, system.equations.values()))
        used = used.union(*(names(claim.condition) for claim in system.boundary_claims))
        let = {self.name[name]: self.formula(each) for name, each in system.let.items() if name in used}
        equations = {}
        for name in self._in_order(system.compartments):
            terms = [self._term(term, let) for term in self._in_order(system.terms[name])]
            rate = " ".join(terms).removeprefix("+ ")
            equations[self.name[name]] = self._shaped(rate if self.unit[name] == 1 else f"({rate})/({self.unit[name]})")
        return {
            "infected": [self.name[name] for name in self._in_order(system.infected)],
            "assume": [self.formula(each) for each in system.assume],
            "domain": [self.formula(f"{' + '.join(members)} <= {bound}") for members, bound in system.domain],
            "let": let,
            "disease_free": {
                self.name[name]: f"({self.formula(each)})/({self.unit[name]})"
                for name, each in system.disease_free.items()
            },
            "equations": equations,
        }

    def _in_order(self, items):
        return self.random.sample(items, len(items)) if "reordered" in self.steps else items

    def _term(self, term, let):
        sign, rate = term[0], self.formula(term[2:])
        if "with let names" not in self.steps or len(names(rate)) < 3:
            return f"{sign} {rate}"
        name = next((name for name, each in let.items() if each == rate), f"flow{len(let)}")
        let[name] = rate
        return f"{sign} {name}"

    def _shaped(self, rate):
        shape = {"expanded": sympy.expand, "over one denominator": sympy.together}.get(
            self.steps[-1] if self.steps else ""
        )
        if not shape:
            return rate
        return str(shape(sympy.sympify(rate, {name: sympy.Symbol(name) for name in names(rate)}, rational=True)))
