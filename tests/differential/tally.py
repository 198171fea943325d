"""What a run has counted and found."""

from collections import Counter
from dataclasses import dataclass, field

SECTIONS = [
    "models",
    "demography",
    "features",
    "comparisons with the reference",
    "comparisons of two writings",
    "rewritings",
    "verdicts",
    "allowances",
    "losses",
    "skips",
    "time-outs",
    "faults",
]


@dataclass(frozen=True)
class Fault:
    seed: int
    kind: str
    writing: str
    detail: str
    model: str

    def __str__(self):
        lines = [self.detail, *self.model.splitlines()]
        return "\n    ".join([f"seed {self.seed}: {self.kind} ({self.writing})", *lines])


@dataclass
class Tally:
    counts: Counter = field(default_factory=Counter)
    faults: list[Fault] = field(default_factory=list)
    seconds: Counter = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    """What is no fault, but shows where the search could do better."""

    def count(self, section, label):
        self.counts[section, label] += 1

    def add_fault(self, fault):
        if not any((each.seed, each.kind) == (fault.seed, fault.kind) for each in self.faults):
            self.faults.append(fault)

    def add(self, other):
        self.counts.update(other.counts)
        self.seconds.update(other.seconds)
        self.faults += other.faults
        self.notes += other.notes

    def section(self, section):
        if section == "faults":
            return Counter(fault.kind for fault in self.faults)
        return Counter({label: count for (own, label), count in self.counts.items() if own == section})

    def faults_by_kind(self):
        seeds = {}
        for fault in sorted(self.faults, key=lambda each: (each.kind, each.writing, each.seed)):
            seeds.setdefault(f"{fault.kind} ({fault.writing})", []).append(str(fault.seed))
        return "\n".join(f"{len(each):7,}  {kind}: seeds {' '.join(each[:8])}" for kind, each in seeds.items())

    def table(self, sections=SECTIONS, clock="seconds of CPU"):
        lines = []
        for section in sections:
            counts = self.section(section)
            lines.append(section if section == "features" else f"{section}: {counts.total():,}")
            lines += [f"{count:9,}  {label}" for label, count in sorted(counts.items())]
        spent = ", ".join(f"{name} {seconds:.0f}" for name, seconds in self.seconds.most_common())
        return "\n".join([*lines, f"{clock}: {spent}"])
