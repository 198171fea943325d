"""From the signs that a stage has found to the truth of each claim, in three-valued logic on arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiproof.numeric.equilibria.statuses import FAILS, HOLDS, UNDECIDED
from epiproof.numeric.grid.plan import Clause, Plan, Test

Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]


SIGN_BITS = {-1: 1, 0: 2, 1: 4}
UNDEFINED, UNKNOWN = 8, 15
"""A code has one bit for each thing that a quantity may be."""


@dataclass
class Readings:
    """Each quantity's code and enclosure at some points; the enclosures are in the stage's own form."""

    codes: Mapping[int, Codes | int]
    """A plain integer is the code at every point."""
    values: Mapping[int, Any]


@dataclass
class Table:
    """What one stage has found at some points."""

    parameters: Readings
    roots: list[tuple[Flags, Readings]]
    """For each slot, the points at which it holds a positive root, and all quantities there."""
    has_all_roots: Flags


@dataclass
class Truth:
    sure: Flags
    possible: Flags

    def __and__(self, other: "Truth") -> "Truth":
        return Truth(self.sure & other.sure, self.possible & other.possible)

    def __or__(self, other: "Truth") -> "Truth":
        return Truth(self.sure | other.sure, self.possible | other.possible)

    def __invert__(self) -> "Truth":
        return Truth(~self.possible, ~self.sure)


@dataclass
class Judgement:
    status: Codes
    sources: list[tuple[Flags, Readings, list[int]]]
    """What the margin is the least over: points, the readings that count there, and the quantities among those."""


def _all(clauses: list[Clause], readings: Readings, truth: Truth) -> Truth:
    for clause in clauses:
        options = []
        for index, signs in clause:
            code, allowed = readings.codes[index], sum(SIGN_BITS[sign] for sign in signs)
            if isinstance(code, int) and not code & ~allowed:
                break
            options.append(Truth(np.equal(code & (UNKNOWN - allowed), 0), np.not_equal(code & allowed, 0)))
        else:
            truth &= reduce(Truth.__or__, options)
    return truth


def judge(plan: Plan, table: Table) -> list[Judgement]:
    everywhere = np.ones(table.has_all_roots.shape, dtype=bool)
    true = Truth(everywhere, everywhere)
    states = [(_all(plan.is_endemic, readings, Truth(present, present)), readings) for present, readings in table.roots]
    admissible = _all(plan.admissible, table.parameters, true)

    def judged(test: Test, within: Truth) -> Judgement:
        gate = _all(test.gate, table.parameters, within)
        cases = [(true, table.parameters)] if test.kind == "once" else states
        cases = [(_all(test.state_gate, readings, is_state), readings) for is_state, readings in cases]
        applies, fails, is_settled = _outcome(test, cases, true)
        is_settled = is_settled & gate.sure & (everywhere if test.kind == "once" else table.has_all_roots)
        status = _as_code(applies & is_settled, HOLDS) | _as_code(fails & is_settled, FAILS)
        status |= _as_code(gate.possible & ~is_settled, UNDECIDED)
        sources = [(case.sure & is_settled, readings, test.margins) for case, readings in cases if test.margins]
        return Judgement(status, sources)

    def in_regimes(test: Test) -> Judgement:
        left = _all(test.domain, table.parameters, admissible)
        if not test.regime:
            return judged(test, left)
        whole = Judgement(np.zeros(everywhere.shape, dtype=np.uint8), [])
        for variant in (test, *test.others):
            here = _all(variant.regime, table.parameters, true).sure
            if (here & left.possible).any():
                part = judged(variant, left & Truth(here, here))
                whole, left = (
                    Judgement(whole.status | part.status, whole.sources + part.sources),
                    left & ~Truth(here, here),
                )
        whole.status |= _as_code(left.possible, UNDECIDED)
        return whole

    return [in_regimes(test) for test in plan.tests]


def _as_code(flags: Flags, code: int) -> Codes:
    return flags.view(np.uint8) * np.uint8(code)


def _outcome(test: Test, cases: list[tuple[Truth, Readings]], true: Truth) -> tuple[Flags, Flags, Flags]:
    """Return where the claim applies, where it fails, and where everything that bears on that is known."""
    count, fails, is_settled = np.zeros(true.sure.shape, dtype=np.uint8), ~true.sure, true.sure
    for case, readings in cases:
        goal = _all(test.goal, readings, true)
        broken = ~goal if test.opposite is None else _all(test.opposite, readings, true)
        count, fails = count + case.sure.view(np.uint8), fails | (case.sure & broken.sure)
        is_settled = is_settled & (~case.possible | (case.sure & (goal.sure | broken.sure)))
    if test.kind in ("each", "once"):
        return count > 0, fails, is_settled
    return true.sure, {"exists": count == 0, "not exists": count > 0, "unique": count > 1}[test.kind], is_settled
