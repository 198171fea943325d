"""Deciding one claim: search for a proof or a counterexample, and believe only what the checker then accepts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice

from epiproof.numeric.evaluation import Point
from epiproof.numeric.polynomial_systems import positive_solutions
from epiproof.numeric.reals import Real, Undefined
from epiproof.numeric.spot import Spot
from epiproof.proofs import moves, witnesses
from epiproof.proofs.checker import Rejected, check_counterexample, check_proof
from epiproof.proofs.checker.algebra import corner_minors
from epiproof.proofs.checker.certificate import check_example
from epiproof.proofs.checker.region import Region
from epiproof.proofs.checker.rules import follow
from epiproof.proofs.checker.syntax import NEGATIVE, ZERO, Condition
from epiproof.proofs.checker.theorem import Theorem
from epiproof.proofs.existence import Existence
from epiproof.proofs.explanations import explain_proof
from epiproof.proofs.findings import Finding, Verdict, Witness
from epiproof.proofs.sampling import Sample, points
from epiproof.proofs.search import EFFORTS, Search, Steps
from epiproof.proofs.statements import Entry, statement, trusted_steps
from epiproof.symbolic.claims import Claim, Comparison
from epiproof.symbolic.derivation import Derivation
from epiproof.symbolic.errors import EpiproofError, UnsupportedError
from epiproof.symbolic.printing import to_text
from epiproof.symbolic.rational import variables_of

TRIED = (
    "parametrisations, coefficient signs, Pólya multipliers, AM-GM circuits, subdivision "
    "and a search for counterexamples"
)
ADVICE = "narrow the claim with conditions or --set, add assumptions, or check it on a grid"
_LARGE_MODEL = 7


class _Found(Exception):
    """Ends a search with the values of a point, and the steps that exhibit it."""

    def __init__(self, values: dict[str, Real], entry: Entry) -> None:
        self.values, self.entry = values, entry


class Decision:
    def __init__(self, derivation: Derivation, claim: Claim, pins: Sequence[Comparison]) -> None:
        self.derivation, self.claim = derivation, claim
        self.entry = statement(derivation, claim, pins)
        self.rests_on = trusted_steps(derivation, self.entry)
        try:
            self.theorem = Theorem(self.entry, moves.SPARE_NAMES)
        except Rejected as error:
            raise UnsupportedError(f"the checker cannot state this claim: {error}") from None
        self.search = Search()

    def finding(self) -> Finding:
        theorem = self.theorem
        if theorem.threshold:
            self.entry["threshold"] = self._threshold()
        region, given = theorem.region(theorem.hypotheses), theorem.region(theorem.given)
        try:
            if theorem.kind == "unique" and theorem.equilibrium == "endemic":
                self.search.cover(self._with_state, self._hunt_saddles)
            for effort in EFFORTS:
                self.search.effort = effort
                # The wider regions are simpler, but only the true one can yield a counterexample.
                for each in (*self._widened, region):
                    if (steps := self._attempt(each, is_exact=each is region)) is not None:
                        return self._proved(steps, given)
        except _Found as first:
            found = self._polished(first)
            witness = witnesses.describe(self.derivation, self.claim, found.values)
            return self._finding(Verdict.REFUTED, "witness", "it fails at an exact point", found.entry, witness)
        raise UnsupportedError(f"tried {TRIED}; {ADVICE}")

    def _finding(
        self, verdict: Verdict, evidence: str, why: str, entry: Entry, witness: Witness | None = None
    ) -> Finding:
        assumptions = tuple(self.entry.get("assume", ()))
        return Finding(self.claim.text, verdict, evidence, why, assumptions, self.rests_on, witness, entry)

    def _threshold(self) -> Steps:
        theorem, search = self.theorem, self.search

        def goals(piece: Region) -> Iterator[Condition]:
            return ((piece.now(fraction), signs) for fraction, signs in theorem.threshold)

        region = theorem.region(theorem.without_r0)
        if all(region.signs(fraction) <= signs for fraction, signs in theorem.threshold):
            return []
        for search.effort in EFFORTS[:2]:
            if (steps := search.cover(region, lambda piece: search.all_of(piece, goals(piece)))) is not None:
                return steps
        needs = " and ".join(map(str, self.derivation.next_generation.unchecked)) or "F >= 0 and an M-matrix V"
        raise UnsupportedError(f"R0 is a threshold only where {needs}; add that to assume, or give [new_infections]")

    @cached_property
    def _widened(self) -> list[Region]:
        """The region without equations that only fix a scale, as S' = mu - ... does in a model of proportions.

        Solving one leaves side conditions, which a proof for every scale has no need of.
        """
        theorem, sources = self.theorem, []
        if theorem.kind not in ("stable", "compare") or theorem.equilibrium != "endemic":
            return []
        balances = [condition for condition in theorem.state if condition[1] == ZERO]
        for condition in balances:
            balance = condition[0].numerator
            inflow = balance.subs(dict.fromkeys(theorem.compartments, 0))
            others = [balance - inflow, *(each.numerator for each, _ in balances if each is not condition[0])]
            if inflow and variables_of(inflow) <= set().union(*map(variables_of, others)):
                sources.append(condition)
        choices = [sources, *([each] for each in sources if len(sources) > 1)] if sources else []
        return [theorem.region([each for each in theorem.hypotheses if each not in dropped]) for dropped in choices]

    def _attempt(self, region: Region, *, is_exact: bool) -> Steps | None:
        theorem, search = self.theorem, self.search
        if theorem.kind == "not exists":
            return search.emptiness(region, self._refute_at)

        def leaf(piece: Region) -> Steps | None:
            if theorem.kind == "exists":
                return self._existence(piece)
            is_large = theorem.equilibrium == "endemic" and len(theorem.compartments) >= _LARGE_MODEL
            if theorem.kind == "stable" and is_large and is_exact and not moves.equations(piece):
                self._hunt_by_eigenvalues(piece)
            establish = search.any_of if theorem.kind == "unstable" else search.all_of
            return establish(piece, search.goals(piece, theorem.goals), self._refute_at if is_exact else None)

        return search.cover(region, leaf)

    def _hunt_by_eigenvalues(self, region: Region) -> None:
        from epiproof.proofs.eigenvalues import unstable_points

        if not self.search.effort.level:
            for sample in unstable_points(region, self.theorem.jacobian(region)):
                self._refute_at(region, sample)

    @cached_property
    def _with_state(self) -> Region:
        return self.theorem.region(self.theorem.given + self.theorem.state)

    def _hunt_saddles(self, region: Region) -> Steps:
        """Look for a second equilibrium where the first has a0 < 0, as the lower branch of a fold has."""
        theorem, jacobian = self.theorem, self.theorem.jacobian(region)

        def look_beside(piece: Region, sample: Sample) -> None:
            values = self._values(piece, sample, theorem.given + theorem.state) or {}
            for state in self._endemic_states(values) if values else ():
                self._refute_with(values | {f"_{name}_other": size for name, size in state.items()})

        a0 = corner_minors([[-entry for entry in row] for row in jacobian])(len(jacobian))
        self.search.emptiness(region.assuming([(a0, NEGATIVE)]), look_beside)
        return []

    def _endemic_states(self, values: dict[str, Real]) -> list[dict[str, Real]]:
        parameters = Point({name: values[name] for name in self.theorem.parameters})
        with suppress(EpiproofError):
            return Spot(self.derivation, parameters).endemic.points
        return []

    def _polished(self, found: _Found) -> _Found:
        """Round the parameters of a counterexample to short numbers, if it stays one."""
        theorem = self.theorem
        tied = [fraction.numerator for fraction, signs in theorem.hypotheses if signs == ZERO]
        unknowns = [name for name in found.values if name not in theorem.parameters]
        is_large = len(theorem.compartments) >= _LARGE_MODEL
        try:
            for rounded in witnesses.roundings({name: found.values[name] for name in theorem.parameters}):
                for values in (
                    positive_solutions(tied, unknowns, rounded, most_coupled=1).points
                    if "steps" not in found.entry
                    else ()
                ):
                    if not is_large or all(value.rational is not None for value in values.values()):
                        self._refute_with(values)
        except _Found as shorter:
            return shorter
        return found

    def _existence(self, region: Region) -> Steps | None:
        reader = self.theorem.start.reader(*self.theorem.compartments, *self.theorem.parameters)
        forces = [reader.expression(to_text(force)) for force in self.derivation.system.forces]
        guess = None
        if self.theorem.equilibrium == "disease_free":
            with suppress(EpiproofError, Rejected):
                guess = {name: reader.expression(to_text(size)) for name, size in self.derivation.disease_free.items()}
        steps = Existence(self.search, self.theorem, forces, guess).construct(region)
        if steps is None:
            for sample in islice(points(region, thorough=True), 40):
                self._refute_existence_at(region, sample)
            return self.search.emptiness(region)
        return steps

    def _values(self, region: Region, sample: Sample, conditions: list[Condition]) -> dict[str, Real] | None:
        try:
            return witnesses.original_values(region, sample, self.theorem.variables(conditions))
        except Undefined:
            return None

    def _refute_at(self, region: Region, sample: Sample) -> None:
        if (values := self._values(region, sample, self.theorem.hypotheses)) is not None:
            self._refute_with(values)

    def _refute_with(self, values: dict[str, Real]) -> None:
        for example in witnesses.example_steps(self.theorem.start, values):
            self._offer(values, {"example": example})

    def _offer(self, values: dict[str, Real], steps: Entry) -> None:
        with suppress(Rejected):
            check_counterexample(self.entry | steps)
            raise _Found(values, self.entry | steps)

    def _refute_existence_at(self, region: Region, sample: Sample) -> None:
        theorem, values = self.theorem, self._values(region, sample, self.theorem.given)
        if values is None or (theorem.equilibrium == "endemic" and self._endemic_states(values)):
            return
        for example in witnesses.example_steps(theorem.start, values):
            with suppress(Rejected):
                ends: list[Region] = []
                follow(theorem.start, example, ends.append, values)
                state = [(ends[0].now(fraction), signs) for fraction, signs in theorem.state]
                if (steps := self.search.emptiness(ends[0].assuming(state, theorem.compartments))) is not None:
                    self._offer(values, {"example": example, "steps": steps})

    def _proved(self, steps: Steps, given: Region) -> Finding:
        """Add an example of the hypotheses, or else show that there is none."""
        theorem = self.theorem
        options = [(given, theorem.given)]
        if theorem.kind in ("exists", "unique"):
            options.insert(0, (self._with_state, theorem.given + theorem.state))
        for self.search.effort in EFFORTS:
            for region, conditions in options:
                try:
                    emptiness = self.search.emptiness(region, partial(self._exemplify, steps, conditions))
                except _Found as found:
                    return self._finding(Verdict.PROVED, "certificate", explain_proof(steps), found.entry)
                if emptiness is not None and region is given:
                    entry = self.entry | {"steps": emptiness, "example": None}
                    check_proof(entry)
                    return self._finding(Verdict.VACUOUS, "certificate", "nothing meets its hypotheses", entry)
        raise UnsupportedError(
            "it holds wherever it applies, but no point was found where it does; check its conditions"
        )

    def _exemplify(self, steps: Steps, conditions: list[Condition], region: Region, sample: Sample) -> None:
        values = self._values(region, sample, conditions)
        for example in witnesses.example_steps(self.theorem.start, values) if values is not None else ():
            with suppress(Rejected):
                check_example(self.theorem, example)
                entry = self.entry | {"steps": steps, "example": example}
                break
        else:
            return
        try:
            check_proof(entry)
        except Rejected as error:
            raise UnsupportedError(
                f"the checker rejected the proof that was found ({error}); please report this"
            ) from None
        raise _Found({}, entry)
