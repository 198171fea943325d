"""A model as the generator knows it, and the means to build one from flows."""

from dataclasses import dataclass, field

from .formulas import names, replaced


@dataclass(frozen=True)
class Claim:
    word: str
    subject: str
    """The text in the brackets, for all but `without`."""
    condition: str = ""
    absent: tuple[str, ...] = ()
    changed: bool = False
    """Whether a function differs from the one that was found."""

    @property
    def label(self):
        subject = self.subject if self.word != "nonincreasing" else "changed V" if self.changed else "V"
        return f"{self.word}({subject})" + f" if {self.condition}" * self.condition.startswith("R0")


@dataclass
class System:
    family: str
    terms: dict[str, list[str]] = field(default_factory=dict)
    infected: list[str] = field(default_factory=list)
    empty: set[str] = field(default_factory=set)
    """The compartments that are 0 at the disease-free state."""
    disease_free: dict[str, str] = field(default_factory=dict)
    """Enough of that state to tell it from others."""
    let: dict[str, str] = field(default_factory=dict)
    assume: list[str] = field(default_factory=list)
    totals: dict[str, list[str]] = field(default_factory=dict)
    """The name of each conserved total, with its compartments."""
    domain: list[tuple[list[str], str]] = field(default_factory=list)
    """Compartments, with a bound on their sum."""
    boundary_claims: list[Claim] = field(default_factory=list)
    features: set[str] = field(default_factory=set)
    planted: str | None = None

    def add(self, name, *, infected=False, empty=False):
        self.terms[name] = []
        self.infected += [name] * infected
        if infected or empty:
            self.empty.add(name)
        return name

    def flow(self, source, target, rate):
        """The rate is a product or a quotient. An end that is None is outside the model."""
        if source:
            self.terms[source].append(f"- {rate}")
        if target:
            self.terms[target].append(f"+ {rate}")

    def move(self, source, target, rate):
        self.flow(source, target, f"{rate}*{source}")

    def share(self, name):
        self.assume.append(f"{name} < 1")
        self.features.add("shares p and 1 - p")
        return name

    def substitute(self, replacements):
        self.terms = {name: [replaced(term, replacements) for term in own] for name, own in self.terms.items()}
        self.boundary_claims = [
            Claim(each.word, each.subject, replaced(each.condition, replacements), each.absent)
            for each in self.boundary_claims
        ]

    @property
    def compartments(self):
        return list(self.terms)

    @property
    def equations(self):
        return {name: " ".join(own).removeprefix("+ ") for name, own in self.terms.items()}

    @property
    def parameters(self):
        used = set().union(*(names(replaced(each, self.let)) for each in self.equations.values()))
        return sorted(used - self.terms.keys())

    @property
    def transmission(self):
        """The parameters in which new infections are linear, and on which nothing else depends."""
        return [name for name in self.parameters if name.startswith("beta")]
