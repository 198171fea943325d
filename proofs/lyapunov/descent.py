"""That a function from a manuscript does not rise: its derivative as a sum of terms that are not positive."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.arguments import Descent, read_move
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.syntax import NONNEGATIVE, Condition
from epiproof.proofs.checker.solutions.argument import descent
from epiproof.proofs.lyapunov.moves import attraction
from epiproof.proofs.lyapunov.moves.attraction import Reduction
from epiproof.proofs.lyapunov.moves.charts import charted, first_piece, generic_samples
from epiproof.proofs.lyapunov.moves.course import FAILURES, Course, Stuck
from epiproof.proofs.lyapunov.moves.signs import searched, terms_of
from epiproof.proofs.lyapunov.routes import SAMPLES, Routes, useful_totals
from epiproof.proofs.search.regions import Steps


def falling(routes: Routes, region: Region) -> Steps:
    def leaf(piece: Region) -> Steps:
        for terms, signs in _decompositions(routes, piece):
            with suppress(*FAILURES):
                return routes.in_chart(partial(_checked, terms=terms), piece, signs)
        return routes.in_chart(_directly, piece)

    return charted(region, leaf, routes.spared, solve=False) or []


def _checked(course: Course, terms: list[Any], steps: Steps | None = None) -> Course:
    course = course.ending("descent", terms=terms, steps=steps)
    if isinstance(move := read_move(course.moves[-1]), Descent):
        descent(course.known, move)
    return course


def _directly(course: Course) -> Course:
    theorem, motion = course.known.theorem, course.known.motion
    ((fall, _),), known = theorem.goal.stated, course.known.assuming(theorem.of_solution)
    stated = [
        (each, signs) for each, signs in theorem.of_solution if motion.is_affine(each) and len(each.numerator) > 1
    ]
    forms = [side for each, signs in stated for side, wrong in ((each, -1), (-each, 1)) if wrong not in signs]
    if (terms := terms_of(known, fall, forms)) is not None:
        return _checked(course, terms)
    if (steps := searched(known, [(fall, NONNEGATIVE)])) is None:
        raise Stuck("its derivative was not split into terms of one sign, and no state was found at which it rises")
    return _checked(course, [], steps)


def _decompositions(routes: Routes, region: Region) -> Iterator[tuple[list[Any], list[Condition]]]:
    """Yield terms for the derivative, with the signs that their coefficients must have."""
    course, setting, piece = routes.opening(region), routes.setting, first_piece(region, routes.spared)
    if not (routes.theorem.point or setting.disease_free) or setting.gradient is None or piece is None:
        return
    from epiproof.proofs.lyapunov.families.given import decomposed  # It loads SciPy.

    samples, totals = generic_samples(piece, SAMPLES), useful_totals(course)
    options: list[tuple[Reduction, dict[str, Fraction]]] = [(Reduction({}), {})]
    options += [(each, {}) for each in attraction.reductions(course) if each.dropped]
    options += [(Reduction({}), walls)] if (walls := attraction.with_walls(course)) else []
    for reduction, places in options if samples else ():
        with suppress(*FAILURES, ZeroDivisionError):
            space = attraction.coordinates(course, reduction, places)
            for candidate in decomposed(space, setting.gradient, samples, totals):
                yield candidate.terms(is_charted=True), candidate.signs(is_charted=True)
