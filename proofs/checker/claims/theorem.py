"""A statement's meaning, as the regions that its lists of steps start from."""

from collections.abc import Iterable, Iterator

from ..core.algebra import Fraction, Matrix
from ..core.records import Statement
from ..core.region import Region
from ..core.syntax import Condition
from .hypotheses import conditions_of
from .meaning import meaning
from .vocabulary import Vocabulary


class Theorem:
    """Every list of hypotheses here is a part of `listed`. `spare` names the variables that steps may introduce."""

    def __init__(
        self, statement: Statement, spare: Iterable[str], *, has_argument: bool = False, has_implicit_r0: bool = False
    ) -> None:
        names = Vocabulary(statement, spare, has_argument=has_argument)
        self.kind, self.equilibrium = statement.claim.kind, statement.claim.equilibrium
        self.compartments, self.parameters, self.start = names.compartments, names.parameters, names.start
        self.infected, self.has_implicit_r0 = statement.infected or (), has_implicit_r0
        found = meaning(statement, names, has_implicit_r0=has_implicit_r0)
        self.listed, self.goal, self.reproduction = found.hypotheses, found.goal, found.reproduction
        self.point, self.motion = found.equilibrium, found.motion

        self.hypotheses = conditions_of(each for each in self.listed if not each.is_of_solution)
        """Everything that the steps of a proof may assume, and that a counterexample must satisfy."""
        self.of_solution = conditions_of(each for each in self.listed if each.is_of_solution)
        """What the solution starts from. An example must show such a start."""
        self.given = conditions_of(each for each in self.listed if not (each.is_supposed or each.is_of_solution))
        """What the example of a proof must satisfy."""
        self.state = conditions_of(found.state)
        before_r0 = conditions_of(x for x in self.listed if not (x.is_supposed or x.defines_r0 or x.is_of_solution))
        self.without_r0 = [each for each in before_r0 if not each[0].names & {"R0", *names.calls, *self.compartments}]
        """The hypotheses from which `threshold` must follow."""
        self.threshold: list[Condition] = []
        """What R0 needs to be a threshold. It is to be proved, and is no hypothesis."""
        if (r0 := self.reproduction) is not None:
            self.threshold = r0.threshold_by_blocks(self.region(self.without_r0)) if has_implicit_r0 else r0.threshold()
        self.unused = [name for name in statement.let if name not in names.used]
        self.idle = {*names.calls, *self.compartments * (self.kind == "compare")}
        """Variables that no hypothesis mentions. An example may give them values."""
        self.idle |= {f"_{name}_other" for name in self.compartments if self.kind in ("globally_stable", "persistent")}
        self.idle -= self.variables([*self.hypotheses, *self.of_solution])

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
