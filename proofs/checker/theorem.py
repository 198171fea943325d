"""A statement's meaning, as the regions that its lists of steps start from."""

from collections.abc import Iterable, Iterator

from .algebra import Fraction, Matrix
from .meaning import conditions_of, meaning
from .records import Statement
from .region import Region
from .syntax import Condition
from .vocabulary import Vocabulary


class Theorem:
    """Every list of hypotheses here is a part of `listed`. `spare` names the variables that steps may introduce."""

    def __init__(self, statement: Statement, spare: Iterable[str]) -> None:
        names = Vocabulary(statement, spare)
        self.kind, self.equilibrium = statement.claim.kind, statement.claim.equilibrium
        self.compartments, self.parameters, self.start = names.compartments, names.parameters, names.start
        self.listed, self.goal, state, self.threshold = meaning(statement, names)

        self.hypotheses = conditions_of(self.listed)
        """Everything that a proof may assume, and that a counterexample must satisfy."""
        self.given = conditions_of(each for each in self.listed if not each.is_supposed)
        """What the example of a proof must satisfy."""
        self.state = conditions_of(state)
        before_r0 = conditions_of(each for each in self.listed if not (each.is_supposed or each.defines_r0))
        self.without_r0 = [each for each in before_r0 if not each[0].names & {"R0", *names.calls, *self.compartments}]
        """The hypotheses from which `threshold` must follow."""
        self.unused = [name for name in statement.let if name not in names.used]
        self.idle = {*names.calls, *self.compartments * (self.kind == "compare")} - self.variables(self.hypotheses)
        """Variables that only an unused let name can mention. An example may give them values, to no effect."""

    def variable(self, name: str) -> Fraction:
        return self.start.variable(name)

    def variables(self, conditions: Iterable[Condition]) -> set[str]:
        return {*self.parameters, *(name for fraction, _ in conditions for name in fraction.names)}

    def region(self, conditions: list[Condition]) -> Region:
        return self.start.assuming(conditions, self.variables(conditions))

    def jacobian(self, region: Region) -> Matrix:
        """Return the Jacobian at the equilibrium that the claim is about."""
        return self.goal.jacobian(region)

    def goals(self, region: Region) -> Iterator[Condition]:
        """Yield what the claim asserts in the region: all of these, or for `unstable`, any one."""
        return self.goal.conditions(region)

    def holds(self, region: Region) -> bool:
        return self.goal.holds(region)

    def fails(self, region: Region) -> bool:
        return self.goal.fails(region)
