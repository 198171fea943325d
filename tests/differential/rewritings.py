"""Changes to a writing that leave the model what it is. Each returns whether it found something to change."""

import math
from fractions import Fraction

from .expressions import delaying_names, inlined, names, parts, replaced
from .shapes import expanded, factored
from .writing import Writing

_GREEK = {
    "β": "beta",
    "γ": "gamma",
    "λ": "lambda",
    "μ": "mu",
    "σ": "sigma",
    "ω": "omega",
    "β_h": "beta_h",
    "Λ": "Lambda",
}
_AWKWARD = [
    "E",
    "I",
    "S",
    "O",
    "Q",
    "C",
    "pi",
    "z",
    "x",
    "zeta",
    "oo",
    "nan",
    "re",
    "im",
    "Symbol",
    "x_1",
    "class",
    "s",
]
_REPARAMETRISING = ["-log(1 - q)", "difference", "exp(-m)"]
_PINNING = ["pin by --set", "pin by assume", "pin in the text"]
# One of each group may be taken, with this probability, and in this order.
_GROUPS = [
    (0.45, _REPARAMETRISING),
    (0.35, _PINNING),
    (0.15, ["rescale time"]),
    (0.2, ["rescale a compartment"]),
    (0.45, ["expand", "factor"]),
    (0.25, ["let"]),
    (0.3, ["reorder"]),
    (0.3, ["rename"]),
    (0.2, ["SBML reactions", "SBML rate rules"]),
]
NAMES = [name for _, group in _GROUPS for name in group]


def random_steps(chance):
    while not (steps := [chance.choice(group) for share, group in _GROUPS if chance.random() < share]):
        pass
    # SBML has no `assume`, and an equation that is gathered into one expression is no longer a list of reactions.
    if any(step.startswith("SBML") for step in steps):
        steps = ["pin by --set" if step == "pin by assume" else step for step in steps]
    if {"expand", "factor"} & set(steps):
        steps = ["SBML rate rules" if step == "SBML reactions" else step for step in steps]
    return steps


def rewritten(model, pinned, steps, seeded, kept=()):
    """Apply the steps, each with the random numbers `seeded(step)`. The parameters in `kept` stay parameters."""
    writing = Writing.plain(model, pinned)
    for step in steps:
        if _Rewriter(model, writing, seeded(step), kept, steps).apply(step):
            writing.steps.append(step)
    return writing


def _rounded(number):
    """So many digits move the point by far less than any tolerance, and still pass through SBML's doubles."""
    return Fraction(f"{number:.14g}")


class _Rewriter:
    def __init__(self, model, writing, chance, kept, steps):
        self.model, self.writing, self.chance, self.kept = model, writing, chance, kept
        self.is_sbml = any(step.startswith("SBML") for step in steps)

    def apply(self, step):
        if step in _REPARAMETRISING:
            return self.reparametrise(step)
        if step in _PINNING:
            return self.pin(step)
        if step.startswith("SBML"):
            self.writing.sbml = step.removeprefix("SBML ")
            return True
        return getattr(self, step.replace(" ", "_"))()

    def reparametrise(self, step):
        model, writing = self.model, self.writing
        rates = [name for name, each in model.values.items() if each and name not in (*self.kept, *model.shares)]
        shares = [name for name in model.shares if model.values[name]]
        # SBML cannot say that m has either sign, which a rate exp(-m) needs.
        choices = rates if step != "exp(-m)" else shares if self.is_sbml else rates + shares
        if not choices:
            return False
        name = self.chance.choices(choices, [3 if each in ("beta", "gamma") else 1 for each in choices])[0]
        old, first, second = writing.values.pop(name), f"{name}_a", f"{name}_b"
        writing.assume = [each for each in writing.assume if each[0] != name]
        if step == "difference":
            part = Fraction(self.chance.randint(1, 30), 10)
            form, values, assume = ("-", first, second), {first: old + part, second: part}, [(second, "<", first)]
        elif step == "exp(-m)":
            form, values = ("exp", ("neg", first)), {first: _rounded(-math.log(old))}
            assume = [] if name in shares else [(first, ">", Fraction(-30))]
        else:
            form, values = ("neg", ("log", ("-", Fraction(1), first))), {first: _rounded(-math.expm1(-old))}
            assume = [(first, "<", Fraction(1))]
        writing.substitute({name: form})
        writing.assume += assume
        writing.values |= values
        if writing.pins.pop(name, None) is not None:
            writing.pins |= values
        return True

    def pin(self, step):
        writing, chance = self.writing, self.chance
        choices = [name for name in writing.pins if name in self.model.values and name not in self.kept]
        for name in chance.sample(choices, chance.randint(1, len(choices))) if choices else ():
            pinned = writing.values.pop(name)
            if step == "pin by --set":
                writing.overrides[name] = pinned
                # The file has another value, which must play no part. SBML infers `>= 0` from a value of 0.
                other = Fraction(chance.randint(1, 9), 10)
                writing.values[name] = pinned if self.is_sbml and not pinned else other
                continue
            del writing.pins[name]
            writing.assume = [each for each in writing.assume if each[0] != name]
            if step == "pin in the text":
                writing.substitute({name: pinned})
            else:
                writing.assume.append((name, "==", pinned))
                writing.fixed[name] = pinned
                writing.values |= {name: pinned} if chance.random() < 0.7 else {}
        return bool(choices)

    def rescale_time(self):
        writing = self.writing
        speed = writing.speed = self.chance.choice([Fraction(7), Fraction(365), Fraction(1, 10)])
        every = [part for node in (*writing.let.values(), *(r for r, _ in writing.reactions)) for part in parts(node)]
        pasts = [part for part in every if isinstance(part, tuple) and part[0] == "past"]
        writing.change_rates(lambda node: replaced(node, {p: ("past", p[1], ("/", p[2], speed)) for p in pasts}))
        writing.reactions = [(("*", speed, rate), changes) for rate, changes in writing.reactions]
        return True

    def rescale_a_compartment(self):
        writing, scale = self.writing, self.chance.choice([Fraction(2), Fraction(1000), Fraction(1, 100)])
        chosen = writing.compartments if self.chance.random() < 0.3 else [self.chance.choice(writing.compartments)]
        writing.substitute({name: ("*", scale, name) for name in chosen})
        for name in chosen:
            writing.state_from[name] = name, scale
            for amounts in (writing.initial, *(changes for _, changes in writing.reactions)):
                if name in amounts:
                    amounts[name] /= scale
        return True

    def _reshape(self, reshape):
        writing = self.writing
        if self.chance.random() < 0.7:
            writing.change_rates(lambda node: inlined(node, writing.let))
            writing.let = {}
        equations = {name: delaying_names(writing.equation(name), writing.varying) for name in writing.compartments}
        writing.reactions = [(reshape(each), {name: Fraction(1)}) for name, each in equations.items()]
        return True

    def expand(self):
        return self._reshape(expanded)

    def factor(self):
        return self._reshape(lambda node: factored(node, self.chance))

    def let(self):
        writing = self.writing
        for name in ("part", "piece")[: self.chance.randint(1, 2)]:
            found = [part for rate, _ in writing.reactions for part in parts(rate) if isinstance(part, tuple)]
            if not (found := [each for each in found if names(each)]):
                break
            part = self.chance.choice(found)
            writing.reactions = [(replaced(rate, {part: name}), changes) for rate, changes in writing.reactions]
            writing.let[name] = part
        return "part" in writing.let

    def reorder(self):
        writing = self.writing
        for entries in (writing.compartments, writing.infected, writing.reactions, writing.assume):
            self.chance.shuffle(entries)
        writing.let, writing.values = dict(reversed(writing.let.items())), dict(reversed(writing.values.items()))
        return True

    def rename(self):
        writing = self.writing
        old = list(dict.fromkeys([*writing.compartments, *writing.let, *writing.values, *writing.fixed]))
        # The name N has a documented meaning of its own where a total is conserved.
        pool = [name for name in dict.fromkeys([*old, *_AWKWARD, *_GREEK.values()]) if name != "N"]
        new = dict(zip(old, self.chance.sample(pool, len(old)), strict=True))

        def renamed(table):
            return {new[name]: each for name, each in table.items()}

        writing.substitute(new)
        writing.reactions = [(rate, renamed(changes)) for rate, changes in writing.reactions]
        for key in ("let", "values", "initial", "pins", "overrides", "fixed"):
            setattr(writing, key, renamed(getattr(writing, key)))
        writing.compartments = [new[name] for name in writing.compartments]
        writing.infected = [new[name] for name in writing.infected]
        writing.state_from = {key: (new[name], scale) for key, (name, scale) in writing.state_from.items()}
        writing.spelling = {} if self.is_sbml else {name: letter for letter, name in _GREEK.items()}
        return True
