"""The hypotheses of threshold, uniqueness and stability theorems, checked from the form of a model.

The sources are H. Inaba, "Threshold phenomena for an age-structured epidemic model", for one group with a finite life
span, and T. Kuniya, "Global stability of a multi-group age-structured SIR epidemic model", for an infinite one. Each
check is sufficient: one that fails shows nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.fields import OTHER_AGE, is_scalar
from epiproof.symbolic.age.problems import AgeSystem, Table, slopes
from epiproof.symbolic.age.signs import AGES
from epiproof.symbolic.algebra.matrices import irreducible_blocks
from epiproof.symbolic.algebra.rational import Ring, compact, is_zero
from epiproof.symbolic.algebra.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE
from epiproof.symbolic.syntax.names import AGE

INABA, KUNIYA = "Inaba's threshold paper", "Kuniya's multi-group paper"


@dataclass(frozen=True)
class Citation:
    result: str
    hypotheses: tuple[str, ...]
    """Each has been verified."""

    def __str__(self) -> str:
        return f"{self.result}, whose hypotheses hold: {'; '.join(self.hypotheses)}"


@dataclass(frozen=True)
class Group:
    mortality: sp.Expr
    recovery: sp.Expr
    kernels: tuple[sp.Expr, ...]
    """From each group's infected at OTHER_AGE to this group's susceptibles at AGE, with both in one unit."""
    force: sp.Expr
    units: tuple[sp.Expr, ...]
    """The constant factors between what one compartment loses and the next gains. They must be positive."""


def sir_groups(system: AgeSystem) -> list[Group] | None:
    """Read the model as groups with S' = -(λ + μ)S, I' = λS - (μ + γ)I and, if present, R' = γI - μR."""
    unknowns, fields, left, groups = [*system.rates, *system.fields], list(system.fields), dict(system.rates), []
    weights = {term: slopes(term.inner, unknowns) for field in system.fields.values() for term in field}
    if system.forces != fields or system.source.new_infections:
        return None
    if any(
        name not in system.infected or slope.has(*unknowns) for row in weights.values() for name, slope in row.items()
    ):
        return None
    if any(system.births[name] != 0 for name in system.infected):
        return None
    read = [_group(system, infected, left) for infected in system.infected]
    if left or None in read:
        return None
    found = [each for each in read if each is not None]
    for group in found:
        kernels = (
            source.units[0]
            * sp.Add(
                *(
                    slope * term.core * weights[term].get(infected, sp.S.Zero).xreplace({AGE: OTHER_AGE})
                    for name, slope in slopes(group.force, fields).items()
                    for term in system.fields[name]
                )
            )
            for infected, source in zip(system.infected, found, strict=True)
        )
        groups.append(replace(group, kernels=tuple(kernels)))
    return groups or None


def _group(system: AgeSystem, infected: sp.Symbol, left: Table) -> Group | None:
    """Read one group but its kernels, and take its equations out of those that are left."""
    unknowns, rate = [*system.rates, *system.fields], left.pop(infected)
    gains = slopes(rate, unknowns)
    others = [name for name in gains if name in system.rates and name != infected]
    if len(others) != 1 or others[0] not in left or others[0] in system.infected or infected not in gains:
        return None
    susceptible = others[0]
    loss = compact(-left.pop(susceptible) / susceptible)
    reach, mortality = slopes(loss, unknowns), loss.xreplace(dict.fromkeys(system.fields, sp.S.Zero))
    force = sp.Add(*(slope * name for name, slope in reach.items()))
    if not reach or not reach.keys() <= system.fields.keys() or mortality.has(sp.nan, sp.zoo) or is_zero(force):
        return None
    recovery, units = _cancelled(-gains[infected] - mortality), [_cancelled(gains[susceptible] / force)]
    if any(each.has(*unknowns) for each in (mortality, recovery, system.births[susceptible], *reach.values(), *units)):
        return None
    if not is_zero(rate - units[0] * force * susceptible + (mortality + recovery) * infected):
        return None
    for name in [name for name, each in left.items() if each.has(infected) and name not in system.infected]:
        if system.births[name] == 0 and not is_zero(recovery):
            unit = _cancelled((left[name] + mortality * name) / (recovery * infected))
            if not unit.has(*unknowns):
                units.append(unit)
                del left[name]
    return None if any(each.has(AGE) for each in units) else Group(mortality, recovery, (), force, tuple(units))


def _cancelled(expression: sp.Expr) -> sp.Expr:
    ring = Ring([expression])
    return ring.expression(ring.ratio(expression))


def _factored(kernel: sp.Expr) -> sp.Expr:
    """Return it as a product, as far as it is one."""
    return sp.factor_terms(compact(kernel))


class Theorems:
    """Each property cites a result that applies, or is None."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds, self.system = bounds, bounds.system
        self.groups = sir_groups(self.system) or []
        self.is_finite = bounds.last_age != sp.oo

    def _is_rate(self, rate: sp.Expr) -> bool:
        return self.bounds.sign(rate) <= NONNEGATIVE and self.bounds.is_locally_bounded(rate)

    @cached_property
    def standing(self) -> str | None:
        """The paper's standing assumption, in words, if it holds.

        A bounded formula of the kind that models allow has a bounded number of monotone pieces in a, whatever the other
        age (Wilkie's theorem). So its variation is bounded, which gives the continuity in L¹ that both papers need.
        """
        bounds, groups, system = self.bounds, self.groups, self.system
        kernels = [kernel for group in groups for kernel in group.kernels]
        births = [value for value in system.births.values() if value != 0]
        recoveries = POSITIVE if len(system.rates) > 2 * len(groups) else NONNEGATIVE
        if not groups or len(births) != len(groups) or any(bounds.sign(each) != POSITIVE for each in births):
            return None
        if any(bounds.sign(unit) != POSITIVE for group in groups for unit in group.units):
            return None
        if not all(bounds.sign(each.recovery) <= recoveries and bounds.is_bounded(each.recovery) for each in groups):
            return None
        if not all(bounds.sign(each) <= NONNEGATIVE and bounds.is_bounded(each) for each in kernels):
            return None
        if self.is_finite:
            of_a = _factored(kernels[0]).as_independent(AGE, as_Add=False)
            holds = len(groups) == 1 and not groups[0].recovery.has(AGE) and self._is_rate(groups[0].mortality)
            is_above = any(bounds.sign(k * of_a[0]) == POSITIVE and bounds.has_floor(k * of_a[1]) for k in (1, -1))
            if holds and (is_above or bounds.has_floor(kernels[0])):
                return "Assumption 3.1, as the kernel is bounded and exceeds a positive function of the infector's age"
            return None
        for group in groups:
            shape = _factored(group.kernels[0]).as_independent(OTHER_AGE, as_Add=False)[0]
            if not (bounds.has_floor(group.mortality) and bounds.is_bounded(group.mortality)):
                return None
            if not any(
                bounds.sign(each) == POSITIVE and all(self._is_between(kernel / each) for kernel in group.kernels)
                for each in (shape, -shape, sp.S.One)
            ):
                return None
        return "Assumption 1, as mortality has a floor and each group's kernels lie between multiples of one function"

    def _is_between(self, ratio: sp.Expr) -> bool:
        ratio = compact(sp.factor_terms(ratio))
        return self.bounds.has_floor(ratio) and self.bounds.is_bounded(ratio)

    def cite(self, finite: str | None, infinite: str | None, *more: str) -> Citation | None:
        result = finite if self.is_finite else infinite
        if self.standing is None or result is None:
            return None
        return Citation(f"{result} of {INABA if self.is_finite else KUNIYA}", (self.standing, *more))

    @cached_property
    def is_separable(self) -> bool:
        return len(self.system.fields) == 1 and all(map(is_scalar, self.system.fields.values()))

    @cached_property
    def _one_number(self) -> Citation | None:
        """The lemma for one number J that infects, when nobody returns to being susceptible; see docs/guarantees.md."""
        system, bounds = self.system, self.bounds
        if not self.is_separable or system.forces != list(system.fields) or system.source.new_infections:
            return None
        ((force, ((_, inner),)),) = system.fields.items()
        seen, signs = system.feeding([inner]), list[sp.Expr]()
        rows, outputs = {name: slopes(system.rates[name], [*seen, force]) for name in seen}, slopes(inner, seen)
        healthy = [name for name in seen if name not in system.infected]
        if (
            outputs.keys() & set(healthy)
            or any(each.has(*seen) for each in outputs.values())
            or not system.steady.is_locally_linear
        ):
            return None
        for name, row in rows.items():
            birth, rest = system.births[name], system.rates[name].xreplace(dict.fromkeys(seen, 0))
            if birth.has(force) or rest != 0 or (name not in healthy and birth != 0):
                return None
            for other, slope in row.items():
                parts = [slope.xreplace({force: 0}), slope.diff(force)] if other != force else []
                if (name in healthy and other not in (name, force)) or any(each.has(force) for each in parts):
                    return None
                if parts and name in healthy:
                    signs += [-parts[1], birth]
                elif parts and parts[other not in healthy] != 0:
                    return None
                elif parts and other != name:
                    signs.append(parts[other in healthy])
        infecting = (row for name, row in rows.items() if name not in healthy)
        feeds = [(row[name].diff(force), name) for row in infecting for name in healthy if name in row]
        unforced = {name: {key: each.xreplace({force: 0}) for key, each in row.items()} for name, row in rows.items()}
        if (
            all(bounds.sign(each) <= NONNEGATIVE and bounds.is_bounded(each) for each in (*signs, *outputs.values()))
            and all(self._is_share(feed, -rows[name].get(name, sp.S.Zero).diff(force)) for feed, name in feeds)
            and self._nothing_grows(unforced)
        ):
            return Citation(
                "the monotone equation for a separable kernel",
                ("one integral drives all infection", "nobody returns to the susceptibles"),
            )
        return None

    def _is_share(self, feed: sp.Expr, loss: sp.Expr) -> bool:
        """Tell whether the infected gain at most a constant multiple of what the susceptibles lose."""
        if self.bounds.sign(compact(loss - feed)) <= NONNEGATIVE:
            return True
        return not is_zero(loss) and self.bounds.is_bounded(_cancelled(feed / loss))

    def _nothing_grows(self, rows: dict[sp.Symbol, Table]) -> bool:
        """Tell whether, among compartments that feed one another, each loses at least what it passes to the rest."""
        names = list(rows)
        blocks = irreducible_blocks([[int(rows[row].get(column, 0) != 0) for column in names] for row in names])
        return all(
            self._is_rate(compact(-sp.Add(*(rows[names[row]].get(names[column], 0) for row in block))))
            for block in blocks
            for column in block
        )

    @property
    def stable_below_one(self) -> Citation | None:
        return self.cite("Section 3 and Note 3.4", "Proposition 2")

    @property
    def unstable_above_one(self) -> Citation | None:
        return self.cite("Section 3", None) or self._one_number

    @property
    def none_below_one(self) -> Citation | None:
        return self.cite("Proposition 4.1", "Proposition 2") or self._one_number

    @property
    def none_at_one(self) -> Citation | None:
        return self.cite("Proposition 4.1", None) or self._one_number

    @property
    def exists_above_one(self) -> Citation | None:
        return self.cite("Proposition 4.1", "Proposition 3")

    @cached_property
    def unique(self) -> Citation | None:
        """At most one endemic state."""
        if self.standing is None:
            return self._one_number
        if self.is_separable:
            return self.cite(
                "Note 4.5", "Proposition 4", "the kernel is a function of a times one of the infector's age"
            )
        if self.is_finite and not self.groups[0].kernels[0].has(OTHER_AGE):
            return self.cite("Note 4.5", None, "the kernel does not depend on the infector's age")
        if all(
            self._weight_falls(kernel, source)
            for group in self.groups
            for kernel, source in zip(group.kernels, self.groups, strict=True)
        ):
            return self.by_inequality("kernel times survival does not rise with the infector's age")
        return None

    def by_inequality(self, reason: str) -> Citation | None:
        return self.cite(
            "Proposition 4.4", "Proposition 5", f"{'(4.6)' if self.is_finite else 'its inequality'}, as {reason}"
        )

    def _weight_falls(self, kernel: sp.Expr, source: Group) -> bool:
        """If β·P does not rise and γ does not fall, then γ·∫β·P·exp(-∫γ) is at most β·P."""
        if any(each.has(OTHER_AGE) for each in kernel.atoms(AppliedUndef, sp.Heaviside)) or source.recovery.has(
            AppliedUndef, sp.Heaviside
        ):
            return False
        slope = kernel.diff(OTHER_AGE) - source.mortality.xreplace({AGE: OTHER_AGE}) * kernel
        return (
            self.bounds.sign(_factored(slope)) <= NONPOSITIVE
            and self.bounds.sign(source.recovery.diff(AGE)) <= NONNEGATIVE
        )

    @cached_property
    def stable(self) -> Citation | None:
        rates = [each for group in self.groups for each in (group.mortality, group.recovery)]
        kernels = [(kernel, group.kernels[0]) for group in self.groups for kernel in group.kernels]
        if any(_cancelled(each).has(*AGES) for each in rates) or any(
            each.has(OTHER_AGE) or not is_zero(each - first) for each, first in kernels
        ):
            return None
        return self.cite(
            None,
            "Proposition 6",
            "each kernel depends only on the age and group of the susceptible",
            "mortality and recovery are constant",
        )
