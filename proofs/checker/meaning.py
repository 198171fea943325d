"""What a statement means: a list of hypotheses, and a goal. A proof may assume that list and nothing else."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from .algebra import Fraction, require
from .dynamics import Dynamics, Point
from .goals import Goal, Stable, Unstable
from .records import Statement
from .reproduction import reproduction
from .syntax import NONNEGATIVE, NONZERO, POSITIVE, ZERO, Condition, Formula, Reader
from .vocabulary import Vocabulary

_RANGE_WORDS = {POSITIVE: ">", ZERO: "==", NONNEGATIVE: ">="}


@dataclass(frozen=True)
class Hypothesis:
    """The words that a reader sees, with the conditions that a proof may use."""

    text: str
    conditions: tuple[Condition, ...] = ()
    is_supposed: bool = False
    """Whether it is about an equilibrium that the claim rules out, so that no example has to meet it."""
    defines_r0: bool = False


class Meaning(NamedTuple):
    hypotheses: list[Hypothesis]
    goal: Goal
    state: list[Hypothesis]
    """The compartments are at an equilibrium of the kind that the claim is about."""
    threshold: list[Condition]
    """What R0 needs to be a threshold. It is to be proved, and is no hypothesis."""


def meaning(statement: Statement, names: Vocabulary) -> Meaning:
    """Return the hypotheses and the goal of a statement. Raises Rejected if its sections do not fit its claim."""
    claim, dynamics = statement.claim, Dynamics(statement, names)
    is_stability, is_endemic = claim.kind in ("stable", "unstable"), claim.equilibrium == "endemic"
    is_at_state = is_endemic and (is_stability or (claim.kind == "compare" and names.means_state(names.in_claim)))
    require(dynamics.states or claim.kind == "compare", "there are no equations")
    is_in_scope = is_at_state or not names.means_state(names.used)
    require(is_in_scope, "the conditions of this claim may not mention the endemic state")
    for section, present, is_needed in (
        ("infected", statement.infected, names.has_r0 or not is_endemic),
        ("disease_free", statement.disease_free, names.has_r0 or (is_stability and not is_endemic)),
        ("new_infections", statement.new_infections, names.has_r0),
    ):
        require(
            (present is not None) == is_needed, f"{section} is {'missing' if is_needed else 'not used by the claim'}"
        )
    infected = statement.infected or ()
    at_rest = _at_rest(statement, names, dynamics)
    state = [_ranges(names, () if is_endemic or is_stability else infected), *at_rest]

    hypotheses = _parameters(statement, names)
    disease_free: Point = ()
    if statement.disease_free is not None:
        disease_free, needs = _disease_free(statement.disease_free, infected, names, at_rest)
        hypotheses += needs
    if is_at_state:
        hypotheses += state
    if claim.kind == "exists":
        free_of_state = [each for each in dynamics.divisors if each.names <= set(names.parameters)]
        hypotheses += _nonzero(free_of_state, "the equations divide")
    stated, compared = _stated(statement, names, dynamics)
    hypotheses += stated
    threshold, block = [], frozenset[str]()
    if statement.new_infections is not None:
        split = {name: statement.new_infections[name] for name in infected}
        r0 = reproduction(split, names, dynamics, disease_free)
        gains = ", ".join(f"{name}: {gain.text}" for name, gain in split.items())
        words = f"R0 is the spectral radius of F*V^-1 at the disease-free state, for the new infections {gains}"
        hypotheses.append(Hypothesis(words, tuple(r0.definition), defines_r0=True))
        threshold, block = r0.threshold, r0.block
    if claim.kind in ("not exists", "unique"):
        hypotheses += [replace(each, is_supposed=True) for each in state]

    goal: Goal
    if claim.comparison is not None:
        goal = Goal(claim.comparison.text, dynamics, tuple(compared))
    elif is_stability:
        along = f" along {', '.join(dynamics.states)}" * bool(dynamics.removed)
        place = "this equilibrium" if is_endemic else "the disease-free state"
        kind, words = (
            (Stable, "every {} has a negative") if claim.kind == "stable" else (Unstable, "some {} has a positive")
        )
        words = words.format(f"eigenvalue of the Jacobian{along} at {place}") + " real part"
        goal = kind(words, dynamics, ()) if is_endemic else kind(words, dynamics, (), disease_free, block)
    elif claim.kind == "exists":
        words = f"some values of the compartments meet: {'; '.join(each.text for each in state)}"
        goal = Goal(words, dynamics, tuple(conditions_of(state)))
    elif claim.kind == "unique":
        others = [(name, names.variable(f"_{name}_other")) for name in names.compartments]
        words = f"a second equilibrium, {', '.join(str(other) for _, other in others)}, meets the same conditions"
        hypotheses.append(Hypothesis(words, _moved(conditions_of(state), others), is_supposed=True))
        goal = Goal("the two are equal", dynamics, tuple((names.variable(n) - other, ZERO) for n, other in others))
    else:
        goal = Goal("a contradiction", dynamics, ((Fraction(names.start.ring.constant(0)), NONZERO),))
    return Meaning(hypotheses, goal, state, threshold)


def conditions_of(hypotheses: Iterable[Hypothesis]) -> list[Condition]:
    return [condition for each in hypotheses for condition in each.conditions]


def _parameters(statement: Statement, names: Vocabulary) -> list[Hypothesis]:
    positive = [name for name, is_positive in statement.is_positive.items() if is_positive]
    real = [name for name in names.parameters if name not in positive]
    return [
        *[Hypothesis(f"{', '.join(positive)} > 0", tuple((names.variable(n), POSITIVE) for n in positive))]
        * bool(positive),
        *[Hypothesis(f"{', '.join(real)}: real")] * bool(real),
        *(
            Hypothesis(f"{n} is the statement's own {n}, not the derived one")
            for n in names.shadowed
            if n in names.used
        ),
    ]


def _ranges(names: Vocabulary, empty: Sequence[str]) -> Hypothesis:
    """Every compartment is positive; or, if some are `empty`, the others are not negative."""
    ranges = {name: ZERO if name in empty else NONNEGATIVE if empty else POSITIVE for name in names.compartments}
    groups = [([n for n in ranges if ranges[n] == signs], relation) for signs, relation in _RANGE_WORDS.items()]
    words = " and ".join(f"{', '.join(group)} {relation} 0" for group, relation in groups if group)
    return Hypothesis(words, tuple((names.variable(name), signs) for name, signs in ranges.items()))


def _at_rest(statement: Statement, names: Vocabulary, dynamics: Dynamics) -> list[Hypothesis]:
    """The rate of a removed compartment is a combination of the others, so it vanishes with them."""
    found = _nonzero(dynamics.divisors, "the equations divide")
    for name in dynamics.states:
        words = f"{statement.equations[name].text} == 0, so that {name} is at rest"
        found.append(Hypothesis(words, ((dynamics.rates[name], ZERO),)))
    for name, value in dynamics.removed.items():
        words = f"{name} == {statement.conserved[name].text}, which the equations conserve"
        found.append(Hypothesis(words, ((names.variable(name) - value, ZERO),)))
    return found


def _disease_free(
    formulas: Mapping[str, Formula], infected: Sequence[str], names: Vocabulary, at_rest: list[Hypothesis]
) -> tuple[Point, list[Hypothesis]]:
    """Return the state, and what it takes for it to be a non-negative equilibrium."""
    unknown = {name: names.variable(f"_{name}_free") for name in names.free}
    reader = Reader(names.start.ring, {name: names.variable(name) for name in names.parameters} | unknown)
    values = {name: reader.expression(formula.text) for name, formula in formulas.items()}
    require(not any(values[name] for name in infected), "the disease-free state holds infection")
    words = ", ".join(f"{name} = {values[name] if name in unknown else formulas[name].text}" for name in values)
    found = [Hypothesis(f"the disease-free state is {words}, with the infected {', '.join(infected)}")]
    for name, value in values.items():
        signs = POSITIVE if name in unknown else NONNEGATIVE
        if value.names or not names.start.signs(value) <= signs:
            found.append(Hypothesis(f"{value} {_RANGE_WORDS[signs]} 0, as the disease-free {name}", ((value, signs),)))
    found += _nonzero(reader.divisors, "the disease-free state divides")
    for fraction, signs in _moved(conditions_of(at_rest), list(values.items())):
        if signs == NONZERO:
            found += _nonzero([fraction], "at the disease-free state the equations divide")
        elif fraction:
            require(unknown, "the disease-free state is not at rest")
            found.append(Hypothesis(f"{fraction} == 0, so that the disease-free state is at rest", ((fraction, ZERO),)))
    return list(values.items()), found


def _stated(statement: Statement, names: Vocabulary, dynamics: Dynamics) -> tuple[list[Hypothesis], list[Condition]]:
    """Return the assumptions, the claim's conditions and what makes them defined; and the comparison that is claimed.

    A let name that nothing uses is read, to refuse nonsense, but adds no hypothesis.
    """
    known, calls = {name: names.variable(name) for name in names.in_scope}, iter(names.calls)
    defined: list[Hypothesis] = []

    def call(function: str, arguments: list[Fraction]) -> Fraction:
        is_known = function in ("max", "min") or (function, len(arguments)) == ("sqrt", 1)
        require(is_known, f"cannot read {function[:80]!r} with {len(arguments)} arguments")
        value = names.variable(next(calls))
        words = f"{value} is {function}({', '.join(map(str, arguments))})"
        if function == "sqrt":
            words += f", so that {arguments[0]} >= 0"
            conditions = [(value, NONNEGATIVE), (value * value - arguments[0], ZERO)]
        else:
            gaps = [value - each if function == "max" else each - value for each in arguments]
            conditions = [*((gap, NONNEGATIVE) for gap in gaps), (reduce(Fraction.__mul__, gaps), ZERO)]
        defined.append(Hypothesis(words, tuple(conditions)))
        return value

    reader, found = Reader(names.start.ring, known, call), []
    for name, formula in statement.let.items():
        counts = len(defined), len(reader.divisors)
        known[name] = reader.expression(formula.text)
        if name in names.used:
            found.append(Hypothesis(f"{name} stands for {formula.text}"))
        else:
            del defined[counts[0] :], reader.divisors[counts[1] :]
    for comparison in (*statement.assume, *statement.claim.conditions):
        found.append(Hypothesis(comparison.text, tuple(reader.conditions(comparison))))
    compared = reader.conditions(statement.claim.comparison) if statement.claim.comparison else []
    found += [*_nonzero(reader.divisors, "the claim or an assumption divides"), *defined]
    return [
        Hypothesis(each.text, tuple((dynamics.with_derived(names.start, f), signs) for f, signs in each.conditions))
        for each in found
    ], compared


def _nonzero(divisors: Iterable[Fraction], who: str) -> list[Hypothesis]:
    distinct = {str(each): each for each in divisors if each.names or not each}
    return [Hypothesis(f"{text} != 0, since {who} by it", ((each, NONZERO),)) for text, each in distinct.items()]


def _moved(conditions: Iterable[Condition], point: Point) -> tuple[Condition, ...]:
    return tuple((fraction.substituted(point), signs) for fraction, signs in conditions)
