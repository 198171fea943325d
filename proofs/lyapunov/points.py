"""Exact points for a claim about solutions: the example of a proof, and counterexamples."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from flint import fmpq, fmpq_mat

from epiproof.numeric.exact.reals import Real, rational
from epiproof.numeric.exact.roots import perron_root
from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.claims.theorem import Theorem
from epiproof.proofs.checker.claims.vocabulary import moving_name
from epiproof.proofs.checker.core.algebra import Fraction, Matrix
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.syntax import POSITIVE, Condition
from epiproof.proofs.lyapunov.families.formulas import Sample
from epiproof.proofs.lyapunov.moves.charts import first_piece, pieces, simple_samples
from epiproof.proofs.search.examples import example_steps
from epiproof.proofs.search.regions import Steps

Values = dict[str, Real]


def numbers(matrix: Matrix, sample: Sample) -> fmpq_mat:
    return fmpq_mat([[sample(entry) if entry else 0 for entry in row] for row in matrix])


def _with_r0(theorem: Theorem, conditions: Sequence[Condition], sample: Sample) -> Values | None:
    """Return the values with the true R0, if the conditions then seem to hold."""
    values: Values = {name: rational(sample.values[name]) for name in sorted(theorem.variables(conditions))}
    if theorem.reproduction is None or not theorem.has_implicit_r0:
        return values
    with suppress(ZeroDivisionError):
        gains, losses = (numbers(each, sample) for each in (theorem.reproduction.f, theorem.reproduction.v))
        r0 = perron_root(losses.solve(gains))
        near = Sample(
            {**sample.values, "R0": fmpq(*float(r0).as_integer_ratio()) if r0.rational is None else r0.rational}
        )
        if all(near.sign(each) in signs for each, signs in conditions if "R0" in each.names):
            return values | {"R0": r0}
    return None


def _with_start(theorem: Theorem, sample: Sample, wanted: Sequence[Condition]) -> Sample | None:
    """Add a state that meets the conditions: all ones, or the equilibrium, or what a search finds."""
    if theorem.motion is None or not wanted:
        return sample
    names, at_rest = sorted(theorem.motion.names), (theorem.point or {}).items()
    for state in (dict.fromkeys(names, fmpq(1)), {moving_name(name): sample(size) for name, size in at_rest}):
        with suppress(ZeroDivisionError):
            found = Sample({**sample.values, **state})
            if (
                state
                and theorem.variables(wanted) <= found.values.keys()
                and all(found.sign(x) in signs for x, signs in wanted)
            ):
                return found
    numbers = [(name, Fraction(theorem.start.ring.constant(each))) for name, each in sample.values.items()]
    with suppress(Rejected):
        facts = [(each.substituted(numbers), signs) for each, signs in wanted]
        piece = first_piece(theorem.start.assuming(facts, {name for each, _ in facts for name in each.names}))
        for found in simple_samples(piece) if piece else ():
            return Sample({**found.values, **sample.values})
    return None


def offers(
    theorem: Theorem, conditions: Sequence[Condition], samples: Iterable[Sample], start: Sequence[Condition] = ()
) -> Iterator[tuple[Values, Steps]]:
    """Yield the samples that seem to meet the conditions, with such a `start`, and with steps that choose it all."""
    for sample in samples:
        if (values := _with_r0(theorem, conditions, sample)) is not None and (
            whole := _with_start(theorem, sample, start)
        ):
            values = {name: rational(whole.values[name]) for name in sorted(theorem.variables(start))} | values
            yield from ((values, steps) for steps in example_steps(theorem.start, values))


def pieces_of(theorem: Theorem, conditions: Sequence[Condition], most: int) -> list[Region]:
    """Conditions on an implicit R0 alone say nothing of the other variables, so they are left for `offers`."""
    if not theorem.has_implicit_r0:
        return pieces(theorem.region(list(conditions)), (), most)
    kept = [(each, signs) for each, signs in conditions if each.names != {"R0"}]
    return pieces(theorem.region([*kept, (theorem.variable("R0"), POSITIVE)]), ["R0"], most)


def _contact_rates(theorem: Theorem, piece: Region) -> set[str]:
    """Return free variables that only raise the new infections, so that together they move R0 anywhere."""
    if theorem.reproduction is None:
        return set()
    gains = [each for row in theorem.reproduction.f for each in row if each]
    others = [
        *(each for row in theorem.reproduction.v for each in row),
        *(Fraction(each.denominator) for each in gains),
    ]
    return (
        set(piece.live)
        .intersection(name for each in gains for name in each.names)
        .difference(*(each.names for each in others))
    )


def examples(theorem: Theorem, conditions: Sequence[Condition]) -> Iterator[tuple[Values, Steps]]:
    for most in (1, 8):
        for piece in pieces_of(theorem, conditions, most)[most > 1 :]:
            samples = simple_samples(piece, _contact_rates(theorem, piece))
            yield from islice(offers(theorem, conditions, samples, theorem.of_solution), 20)
