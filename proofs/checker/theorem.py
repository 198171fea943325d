"""What a claim about some equations means, as conditions on the signs of fractions."""

import re
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from flint import fmpq_mpoly_ctx

from .algebra import Fraction, Matrix, corner_minors, hurwitz_minors, limit, monic, names_of, require
from .region import Region
from .syntax import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO, Condition, Reader

_PROPERTY = re.compile(r"\s*(stable|unstable|exists|not\s+exists|unique)\s*\(\s*(endemic|disease_free)\s*\)\s*")
_Z = "_z"
MAX_EQUATIONS = 500


class Theorem:
    """The statement of one certificate entry. `spare` names the variables that its steps may introduce.

    Beside the statement's names, `_X_other` is X at a second equilibrium, `_X_free` is X at a disease-free state
    that has no rational formula, and `_call1`, … are the values of sqrt, max and min.
    """

    def __init__(self, entry: dict[str, Any], spare: Iterable[str]) -> None:
        self._entry, self.fields = entry, {"claim", "equations", "parameters"}
        statement, *conditions = re.split(r"\bif\b", entry["claim"], maxsplit=1)
        found = _PROPERTY.fullmatch(statement)
        self.kind, self.equilibrium = (" ".join(found[1].split()), found[2]) if found else ("compare", "endemic")
        texts = [*self._optional("assume", []), *(part for text in conditions for part in re.split(r"\band\b", text))]
        self.compartments, self.parameters = list(entry["equations"]), list(entry["parameters"])
        limit(len(self.compartments), MAX_EQUATIONS, "the number of equations")
        self._make_ring([*texts, statement], spare)

        self.given: list[Condition] = []
        """The hypotheses on the parameters, R0 and, for a claim about one endemic state, that state."""
        for name, kind in entry["parameters"].items():
            require(kind in ("positive", "real"), f"{name} must be positive or real")
            self.given += [(self.variable(name), POSITIVE)] * (kind == "positive")
        self._read_equations()
        self._r0_decides = False
        self.threshold: list[Condition] = []
        """What makes R0 a Perron root and a threshold. It is to be proved, without any hypothesis on R0."""
        if self._has_r0 or (self.equilibrium == "disease_free" and self.kind.endswith("stable")):
            self._read_disease_free()
        if self._has_r0:
            self._define_r0()
        self._read_claim(texts, statement)

    def variable(self, name: str) -> Fraction:
        return self.start.variable(name)

    def _optional(self, field: str, default: Any) -> Any:
        self.fields |= {field} & self._entry.keys()
        require(isinstance(self._entry.get(field, default), type(default)), f"malformed {field}")
        return self._entry.get(field, default)

    def _needed(self, field: str) -> Any:
        self.fields.add(field)
        return self._entry[field]

    def _reader(self, names: Iterable[str]) -> Reader:
        return Reader(self.start.ring, {name: self.variable(name) for name in names})

    def _make_ring(self, texts: list[str], spare: Iterable[str]) -> None:
        own = [*self.compartments, *self.parameters, *self._optional("let", {})]
        require(len(set(own)) == len(own) and all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", n) for n in own), "bad names")
        size = len(self.compartments) - len(self._optional("conserved", {}))
        require(size > 0 or self.kind == "compare", "there are no equations")
        text = " ".join([*texts, *self._optional("let", {}).values()])
        self._words = set(re.findall(r"\b[A-Za-z]\w*", text))
        mentioned = self._words - set(own)
        derived = [*(f"a{k}" for k in range(size)), *(f"H{k + 1}" for k in range(size)), *["Delta"][:size]]
        self._derived, self._has_r0 = [name for name in derived if name in mentioned], "R0" in mentioned
        calls = re.findall(r"\b(?:sqrt|max|min)\s*\(", text)
        self._calls = [f"_call{index + 1}" for index in range(len(calls))]
        names = [*self.compartments, *self.parameters, *self._derived, *["R0"] * self._has_r0, *self._calls]
        names += [f"_{name}_other" for name in self.compartments if self.kind == "unique"]
        names += [f"_{name}_free" for name, text in self._entry.get("disease_free", {}).items() if text == name]
        self.start = Region(fmpq_mpoly_ctx.get((*names, *spare, _Z), "lex"))

    def _read_equations(self) -> None:
        reader = self._reader([*self.compartments, *self.parameters])
        self._rates = {name: reader.expression(text) for name, text in self._entry["equations"].items()}
        removed = {name: reader.expression(text) for name, text in self._optional("conserved", {}).items()}
        self._states = [name for name in self.compartments if name not in removed]
        for name, value in removed.items():
            drift = sum((value.derivative(state) * self._rates[state] for state in self._states), -self._rates[name])
            require(not drift and not value.names & removed.keys(), f"{name} = {value} is not conserved")
        reduced = [self._rates[name].substituted(removed.items()) for name in self._states]
        self._jacobian = [[rate.derivative(name) for name in self._states] for rate in reduced]
        balances = [*(self._rates[name] for name in self._states), *(self.variable(n) - v for n, v in removed.items())]
        self._at_rest = [*reader.domain, *((balance, ZERO) for balance in balances)]

        ranges = dict.fromkeys(self.compartments, POSITIVE)
        if self.equilibrium == "disease_free" and not self.kind.endswith("stable"):
            ranges = {name: ZERO if name in self._infected() else NONNEGATIVE for name in self.compartments}
        self.state: list[Condition] = [*((self.variable(name), each) for name, each in ranges.items()), *self._at_rest]
        """The compartments are at an equilibrium of the kind that the claim is about."""

    def _infected(self) -> list[str]:
        infected: list[str] = self._needed("infected")
        require(infected and len(infected) == len(set(infected) & set(self.compartments)), "bad infected list")
        return infected

    def _read_disease_free(self) -> None:
        texts = self._needed("disease_free")
        require(texts.keys() == set(self.compartments), "the disease-free state must give every compartment")
        unknown = {name: self.variable(f"_{name}_free") for name, text in texts.items() if text == name}
        reader = Reader(self.start.ring, {name: self.variable(name) for name in self.parameters} | unknown)
        values = {name: reader.expression(text) for name, text in texts.items()}
        require(not any(values[name] for name in self._infected()), "the disease-free state holds infection")
        at_rest = [(fraction.substituted(values.items()), signs) for fraction, signs in self._at_rest]
        require(unknown or not any(f for f, signs in at_rest if signs == ZERO), "the disease-free state is not at rest")
        self.given += [(value, POSITIVE if name in unknown else NONNEGATIVE) for name, value in values.items()]
        self.given += [*reader.domain, *at_rest]
        self._disease_free = list(values.items())

    def _define_r0(self) -> None:
        infected, texts, z = self._infected(), self._needed("new_infections"), self.variable(_Z)
        require(texts.keys() == set(infected), "the new infections must give every infected compartment")
        reader = self._reader([*self.compartments, *self.parameters])
        new = [reader.expression(texts[name]) for name in infected]
        self.threshold += [(fraction.substituted(self._disease_free), signs) for fraction, signs in reader.domain]
        require(not any(gain.substituted(self._disease_free) for gain in new), "new infections arise from none")
        other = [gain - self._rates[name] for name, gain in zip(infected, new, strict=True)]
        f, v = (
            [[r.derivative(x).substituted(self._disease_free) for x in infected] for r in rs] for rs in (new, other)
        )
        healthy = [name for name in self.compartments if name not in infected]
        feeds = (self._rates[name].derivative(x).substituted(self._disease_free) for name in infected for x in healthy)
        self._r0_decides = self.equilibrium == "disease_free" and set(infected) <= set(self._states) and not any(feeds)
        # With F ≥ 0 and V a non-singular M-matrix, F·V⁻¹ ≥ 0, and its spectral radius is an eigenvalue.
        size, minor = len(infected), corner_minors(v)
        for i, j in product(range(size), repeat=2):
            self.threshold += [(f[i][j], NONNEGATIVE), (minor(i + 1), POSITIVE) if i == j else (-v[i][j], NONNEGATIVE)]
        pencil = corner_minors([[z * v[i][j] - f[i][j] for j in range(size)] for i in range(size)])
        coefficients = monic(_Z, pencil(size).numerator)
        while len(coefficients) > 2 and not coefficients[0]:
            coefficients.pop(0)
        # No root lies right of the spectral radius, so no derivative is negative there; and no other root has that.
        r0 = self.variable("R0")
        polynomial = sum((each * r0**k for k, each in enumerate(coefficients)), z.constant(0))
        self._r0: list[Condition] = [(r0, NONNEGATIVE), (polynomial, ZERO)]
        for _ in coefficients[2:]:
            polynomial = polynomial.derivative("R0")
            self._r0.append((polynomial, NONNEGATIVE))
        if any(coefficients[1:-1]):  # z·V - F is an M-matrix beyond R0, so its minors are not negative at R0.
            self._r0 += [(pencil(k).substituted([(_Z, r0)]), NONNEGATIVE) for k in range(1, size)]

    def _read_claim(self, conditions: list[str], statement: str) -> None:
        names = [*self.compartments, *self.parameters, *self._derived, *["R0"] * self._has_r0]
        known, calls = {name: self.variable(name) for name in names}, iter(self._calls)

        def call(function: str, arguments: list[Fraction]) -> Fraction:
            require(function in ("max", "min") or (function, len(arguments)) == ("sqrt", 1), f"cannot read {function}")
            value = self.variable(next(calls))
            if function == "sqrt":
                reader.domain += [(value, NONNEGATIVE), (value * value - arguments[0], ZERO)]
                return value
            gaps = [value - each if function == "max" else each - value for each in arguments]
            some_gap = value.constant(1)
            for gap in gaps:
                some_gap *= gap
            reader.domain += [*((gap, NONNEGATIVE) for gap in gaps), (some_gap, ZERO)]
            return value

        reader = Reader(self.start.ring, known, call)
        for name, text in self._optional("let", {}).items():
            known[name] = reader.expression(text)
        hypotheses = [condition for text in conditions for condition in reader.conditions(text)]
        self._comparisons = reader.conditions(statement) if self.kind == "compare" else []
        hypotheses += reader.domain
        is_about_state = bool(self._words & {*self.compartments, *self._derived})
        if self.kind == "compare" or (self.equilibrium == "endemic" and self.kind.endswith("stable")):
            self.given += self.state * (is_about_state or self.kind != "compare")
        else:
            require(not is_about_state, "the conditions of this claim may not mention the endemic state")
        self.given += [(self._with_derived(self.start, fraction), signs) for fraction, signs in hypotheses]
        self.without_r0 = [each for each in self.given if not each[0].names & {"R0", *self._calls, *self.compartments}]
        """The hypotheses from which `threshold` must follow."""
        self.given += self._r0 if self._has_r0 else []

    @property
    def other_state(self) -> list[Condition]:
        others = [(name, self.variable(f"_{name}_other")) for name in self.compartments]
        return [(fraction.substituted(others), signs) for fraction, signs in self.state]

    def variables(self, conditions: Iterable[Condition]) -> set[str]:
        return {*self.parameters, *(name for fraction, _ in conditions for name in fraction.names)}

    def region(self, conditions: list[Condition]) -> Region:
        return self.start.assuming(conditions, self.variables(conditions))

    def jacobian(self, region: Region) -> Matrix:
        """Return the Jacobian at the equilibrium that the claim is about."""
        point = self._disease_free if self.equilibrium == "disease_free" else []
        return [[region.now(entry.substituted(point)) for entry in row] for row in self._jacobian]

    def _characteristic(self, rows: Matrix) -> Fraction:
        z = self.variable(_Z)
        shifted = [[z - entry if i == j else -entry for j, entry in enumerate(row)] for i, row in enumerate(rows)]
        return corner_minors(shifted)(len(rows)) if rows else z.constant(1)

    def _with_derived(self, region: Region, fraction: Fraction) -> Fraction:
        fraction = region.now(fraction)
        names = sorted(fraction.names & set(self._derived))
        if not names:
            return fraction
        coefficients = monic(_Z, self._characteristic(self.jacobian(region)).numerator)
        hurwitz = hurwitz_minors(coefficients)
        order = {name: len(coefficients) - 2 if name == "Delta" else int(name[1:]) for name in names}
        return fraction.substituted(
            (name, coefficients[k] if name[0] == "a" else hurwitz(k)) for name, k in order.items()
        )

    def hurwitz_quantities(self, region: Region, *, every: bool, skip_zero_roots: bool = False) -> Iterator[Fraction]:
        """Yield, for each factor of the characteristic polynomial, quantities that are all positive iff it is stable.

        They are the coefficients and H(n-1), H(n-3), … (Liénard and Chipart), or `every` Hk. If one is negative a
        root lies right of the axis, for otherwise the polynomial would be a limit of stable ones.
        """
        rows = self.jacobian(region)
        if self._r0_decides:
            # The infected block F - V is stable if R0 < 1, unstable if R0 > 1, and between has no root to the right.
            gap = region.now(self.variable(_Z).constant(1) - self.variable("R0"))
            yield from [gap] if gap or not skip_zero_roots else []
            kept = [index for index, name in enumerate(self._states) if name not in self._infected()]
            rows = [[rows[i][j] for j in kept] for i in kept]
        characteristic = self._characteristic(rows).numerator
        factors = [factor for factor, _ in characteristic.factor()[1] if _Z in names_of(factor)]
        for factor in sorted(factors, key=len):
            if not (skip_zero_roots and str(factor) == _Z):
                coefficients = monic(_Z, factor)
                yield from coefficients[:-1]
                orders = range(len(coefficients) - 2, 1, -1 if every else -2)
                yield from map(hurwitz_minors(coefficients), reversed(orders))

    def goals(self, region: Region) -> Iterator[Condition]:
        """Yield what the claim asserts in the region: all of these, or for `unstable`, any one."""
        if self.kind == "compare":
            yield from ((self._with_derived(region, fraction), signs) for fraction, signs in self._comparisons)
        elif self.kind == "stable":
            yield from ((each, POSITIVE) for each in self.hurwitz_quantities(region, every=False))
        elif self.kind == "unstable":
            yield from ((each, NEGATIVE) for each in self.hurwitz_quantities(region, every=True))
        elif self.kind == "exists":
            yield from ((region.now(fraction), signs) for fraction, signs in self.state)
        elif self.kind == "unique":
            pairs = ((self.variable(name), self.variable(f"_{name}_other")) for name in self.compartments)
            yield from ((region.now(first - second), ZERO) for first, second in pairs)
        else:
            yield self.variable(_Z).constant(0), NONZERO

    def holds(self, region: Region) -> bool:
        met = (region.signs(fraction) <= signs for fraction, signs in self.goals(region))
        return any(met) if self.kind == "unstable" else all(met)

    def fails(self, region: Region) -> bool:
        if self.kind == "unstable":
            quantities = self.hurwitz_quantities(region, every=False, skip_zero_roots=True)
            return all(region.signs(each) <= POSITIVE for each in quantities)
        return any(not region.signs(fraction) & signs for fraction, signs in self.goals(region))

    @property
    def hypotheses(self) -> list[Condition]:
        """Everything that a proof may assume, and that a counterexample must satisfy."""
        states = self.state if self.kind in ("not exists", "unique") else []
        return [*self.given, *states, *(self.other_state if self.kind == "unique" else [])]
