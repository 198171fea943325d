"""A model as plain data: who flows where, and which flows are new infections."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from .expressions import inlined, names, parts

TOTAL = "total"
"""The name under which a point holds the conserved total."""


@dataclass(frozen=True)
class Flow:
    source: str | None
    target: str | None
    rate: object
    is_new: bool = False
    is_inherited: bool = False
    """Births of a compartment into itself, which cannot be told from fewer deaths once the two are added up."""


@dataclass
class Epidemic:
    family: str
    demography: str
    features: list[str] = field(default_factory=list)
    compartments: list[str] = field(default_factory=list)
    infected: list[str] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    let: dict[str, object] = field(default_factory=dict)
    values: dict[str, Fraction] = field(default_factory=dict)
    shares: list[str] = field(default_factory=list)
    """The parameters that are below 1. All are positive, but that one whose value is 0 may be 0."""
    conserved: list[str] = field(default_factory=list)
    total: Fraction = Fraction(1)
    disease_free: list[dict[str, object]] = field(default_factory=list)
    """Every state without disease, as formulas for the compartments that are not empty."""
    sojourns: dict[str, object] = field(default_factory=dict)
    """The mean time spent in each infected compartment that is left after a fixed period."""

    @cached_property
    def rates(self):
        return [inlined(flow.rate, self.let) for flow in self.flows]

    @cached_property
    def delays(self):
        found = (part for rate in self.rates for part in parts(rate) if isinstance(part, tuple) and part[0] == "past")
        return list(dict.fromkeys(part[2] for part in found))

    @property
    def point(self):
        return {name: float(each) for name, each in (self.values | {TOTAL: self.total}).items()}

    def has_one_state(self, pinned):
        """Whether the same disease-free state holds at all values of the parameters that are not pinned."""
        deciding = {name for state in self.disease_free for each in state.values() for name in names(each)}
        return len(self.disease_free) == 1 or deciding <= set(pinned)

    @property
    def zeros(self):
        return [name for name, each in self.values.items() if each == 0]
