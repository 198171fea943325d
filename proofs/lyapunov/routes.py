"""What is tried for each claim, in order, in one case of the constants."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.claims.theorem import Theorem
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.rules import Step
from epiproof.proofs.checker.core.syntax import NEGATIVE, POSITIVE, ZERO, Condition
from epiproof.proofs.checker.solutions.argument import conclude, opening
from epiproof.proofs.lyapunov.families.formulas import Sample, product_of, written
from epiproof.proofs.lyapunov.families.laurent import Coordinates
from epiproof.proofs.lyapunov.moves import attraction, geometry, threshold, trap
from epiproof.proofs.lyapunov.moves.attraction import Reduction
from epiproof.proofs.lyapunov.moves.charts import charted, first_piece, generic_samples
from epiproof.proofs.lyapunov.moves.course import FAILURES, Course, Setting, Stuck
from epiproof.proofs.lyapunov.moves.narrowing import all_present, at_target, with_infection
from epiproof.proofs.search.explanations import every_step
from epiproof.proofs.search.regions import EFFORTS, Search, Steps

Route = Callable[[Course], Course]
SAMPLES = 24
_SHORT_COEFFICIENT = 400


class Routes:
    """Each public method returns the steps for a region of the constants, or raises Stuck with what was tried."""

    def __init__(self, theorem: Theorem, setting: Setting) -> None:
        self.theorem, self.setting = theorem, setting
        self.arguments: list[Step] = []
        self.spared = ["R0"] * theorem.has_implicit_r0

    def opening(self, region: Region) -> Course:
        known = opening(self.theorem, region)
        motion = known.motion
        forms = [wall for name, wall in motion.walls.items() if name not in motion.state]
        return Course(self.setting, known, forms=(*forms, *(side for each in motion.totals for side in (-each, each))))

    def following(self, route: Route, region: Region) -> Steps:
        """Return the step that cites the argument which a route finds."""
        course = self.opening(region)
        faces = trap.faces(course) if self.theorem.kind != "nonincreasing" or course.known.motion.domain else {}
        argument = {"moves": list(route(course).moves), **({"faces": faces} if faces else {})}
        self.arguments += [argument] * (argument not in self.arguments)
        return [{"rule": "argument", "index": self.arguments.index(argument)}]

    def cited_in(self, steps: Steps) -> list[Step]:
        """Return the arguments that the steps cite, and renumber them in place. Failed attempts leave others."""
        citations = list({id(step): step for step in every_step(steps) if step["rule"] == "argument"}.values())
        order = list(dict.fromkeys(step["index"] for step in citations))
        for step in citations:
            step["index"] = order.index(step["index"])
        return [self.arguments[index] for index in order]

    def in_chart(self, route: Route, region: Region, signs: Sequence[Condition] = (), complaint: str = "") -> Steps:
        """Solve the equations among the constants, show the signs, and follow the route."""

        def leaf(piece: Region) -> Steps | None:
            # A chart can hide that a compartment is positive, once a later step has changed its formula.
            sizes = [
                (each, POSITIVE)
                for each in (self.theorem.point or {}).values()
                if region.signs(region.now(each)) == POSITIVE
            ]
            needs = [*sizes, *signs]
            search, goals = Search(), [(piece.now(value), wanted) for value, wanted in needs]
            is_short = all(len(x.numerator) <= _SHORT_COEFFICIENT or piece.signs(x) <= wanted for x, wanted in goals)
            for search.effort in EFFORTS[:2] if is_short else ():
                if (steps := search.all_of(piece, goals, then=partial(self.following, route))) is not None:
                    return steps
            doubtful = next(value for value, wanted in needs if not piece.signs(piece.now(value)) <= wanted)
            raise Stuck(complaint or f"the sign of the coefficient `{written(doubtful)}` was not proved")

        return charted(region, leaf, self.spared) or []

    def with_threshold(self, route: Route, region: Region, side: frozenset[int]) -> Steps:
        """The same, after showing on which side of 1 the claim's conditions put R0."""
        gap = None if self.theorem.reproduction is None else region.variable("R0") - Fraction(region.ring.constant(1))
        complaint = f"the conditions are not shown to give R0 {'> 1' if side == POSITIVE else '<= 1'}"
        return self.in_chart(route, region, [] if gap is None else [(gap, side)], complaint)

    def steps(self, region: Region) -> Steps:
        kind = self.theorem.kind
        if kind == "nonnegative":
            return self.following(lambda course: course, region)
        if kind == "bounded":
            return self.following(trap.trapped, region)
        if kind in ("persistent", "exists"):
            return self.with_threshold(self._persistence, region, POSITIVE)
        if kind == "not exists":
            return self.with_threshold(lambda x: threshold.extinction(trap.trapped(x)), region, NEGATIVE | ZERO)
        return _Attraction(self, region).steps()

    def _persistence(self, course: Course) -> Course:
        course = trap.trapped(course)
        course = trap.with_start(course) if self.theorem.kind == "exists" else course
        wanted = list(course.state) if self.theorem.equilibrium == "endemic" else []

        def finished(case: Course) -> Course:
            if not case.known.is_impossible:
                case = all_present(case, wanted) if wanted else with_infection(case)
            conclude(case.known)
            return case

        if course.setting.disease_free is None:  # As when the infected immigrate.
            with suppress(*FAILURES):
                return finished(all_present(course, course.setting.infected))
        return threshold.persistence_by_growth(course, finished)


def useful_totals(course: Course) -> Sequence[Fraction]:
    with suppress(*FAILURES):
        return trap.bounded(course).totals
    return ()


class _Attraction:
    def __init__(self, routes: Routes, region: Region) -> None:
        self.routes, self.region, self.theorem = routes, region, routes.theorem
        self.course = routes.opening(region)
        self.tried: dict[str, str] = {}

    @cached_property
    def samples(self) -> list[Sample]:
        piece = first_piece(self.region, self.routes.spared)
        return [] if piece is None else generic_samples(piece, SAMPLES)

    @cached_property
    def totals(self) -> Sequence[Fraction]:
        return useful_totals(self.course)

    def _ended(self, route: Route) -> Route:
        is_linear = self.theorem.kind == "stable"
        return lambda course: attraction.with_linearisation(route(course)) if is_linear else route(course)

    def steps(self) -> Steps:
        for name, attempt in self._attempts():
            try:
                return attempt()
            except trap.Leaves:
                raise
            except FAILURES as error:
                self.tried.setdefault(name, str(error))
        # The families share their obstacle, so one term is enough.
        blamed = [reason for reason in self.tried.values() if reason.startswith("the term")]
        reasons = dict.fromkeys(
            reason for reason in self.tried.values() if reason not in blamed[1:] or reason == blamed[0]
        )
        raise Stuck(f"tried {'; '.join(self.tried)}. But {'; '.join(reasons)}")

    def _attempts(self) -> Iterator[tuple[str, Callable[[], Steps]]]:
        course, routes, point = self.course, self.routes, self.theorem.point or {}
        if self.theorem.equilibrium == "disease_free":

            def compared(start: Course) -> Course:
                return at_target(threshold.extinction(trap.trapped(start)), point)

            yield (
                "comparison with the linearised equations",
                partial(routes.with_threshold, compared, self.region, NEGATIVE | ZERO),
            )
            if self.theorem.has_implicit_r0:
                return  # Explicit weights need the formula for R0.
        if not self.samples and first_piece(self.region, routes.spared) is None:
            yield "", lambda: charted(self.region, lambda _: None, routes.spared) or []
        yield from self._functions([*attraction.reductions(course)], "")
        for totals in attraction.with_totals(course, self.totals) if not course.known.motion.totals else ():
            yield "the same with a total as a variable", partial(self._by_family, Reduction({}), 2, totals)
        if self.theorem.kind == "stable" or self.theorem.equilibrium == "disease_free":
            return
        for level in (0, 2) if (walls := attraction.with_walls(course)) else ():
            route = partial(self._by_family, Reduction({}, walls=list(walls.values())), level, walls)
            yield "the same with a wall of the domain as a variable", route
        limits = attraction.limit_gaps(course, self.totals)
        reductions = list(attraction.reductions(course, limits))
        yield from self._functions(reductions if limits else [], "the same for the limit system")
        for name, is_suited, method in geometry.METHODS:
            for reduction in reductions if self.theorem.equilibrium == "endemic" else ():
                is_worth_trying = False
                with suppress(Rejected):  # Dropping a compartment can hide the sign of a denominator.
                    is_worth_trying = not reduction.relations and is_suited(attraction.coordinates(course, reduction))
                if is_worth_trying:
                    yield name, partial(routes.in_chart, partial(self._in_limit, method, reduction), self.region)

    def _in_limit(self, method: Callable[[Course, Reduction], Course], reduction: Reduction, course: Course) -> Course:
        course = attraction.at_limits(attraction.in_the_interior(course), reduction.limits)
        return method(attraction.reduced(course, reduction), reduction)

    def _functions(self, reductions: Sequence[Reduction], where: str) -> Iterator[tuple[str, Callable[[], Steps]]]:
        from epiproof.proofs.lyapunov.families.candidates import FAMILIES  # It loads SciPy.

        for level, family in enumerate(FAMILIES):
            for reduction in reductions:
                yield where or family, partial(self._by_family, reduction, level, {})

    def _by_family(self, reduction: Reduction, level: int, totals: dict[str, Fraction]) -> Steps:
        from epiproof.proofs.lyapunov.families.candidates import candidates
        from epiproof.proofs.lyapunov.families.program import Infeasible

        if not self.samples:
            raise Stuck("no rational equilibrium was found to start the search from")
        space, routes = attraction.coordinates(self.course, reduction, totals), self.routes
        failure: Exception = Stuck("none was found")
        try:
            for candidate in candidates(space, level, self.samples, self.totals if level == 2 else ()):
                route = partial(attraction.by_function, candidate=candidate, reduction=reduction)
                if not (reduction.dropped or totals or level == 2):
                    with suppress(*FAILURES):
                        return routes.following(self._ended(partial(route, is_charted=False)), self.region)
                signs = [each for each in candidate.signs(is_charted=True) if not candidate.ray.balance]
                try:
                    return routes.in_chart(self._ended(partial(route, is_charted=True)), self.region, signs)
                except FAILURES as error:
                    failure = error
        except Infeasible as error:
            raise Stuck(_complaint(space, error.powers, error.is_everywhere)) from None
        except ZeroDivisionError:
            raise Stuck("a coefficient is not defined at a sample point") from None
        raise failure


def _complaint(space: Coordinates, powers: tuple[tuple[str, int], ...] | None, is_everywhere: bool) -> str:
    if powers is None:
        return "no one choice of weights has the right signs at all parameter values"
    monomial = written(product_of(powers, space.ratios, space.one))
    term = f"`{monomial}`" if space.has_absent(powers) else f"g(`{monomial}`)"
    return f"the term {term} keeps a positive coefficient{' at some parameter values' * (not is_everywhere)}"
