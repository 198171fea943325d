"""The digits of the last values: those on which runs of different accuracy agree. That is an estimate."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from flint import arb

from epiproof.numeric.runtime.floats import Floats
from epiproof.numeric.simulation.clock import Clock
from epiproof.numeric.simulation.run import Run, Solution
from epiproof.numeric.simulation.solver import Accuracy
from epiproof.numeric.simulation.system import System
from epiproof.symbolic.syntax.errors import UnsupportedError

_ROUGH, _FINE, _FINEST = 1e-9, 1e-12, 3e-14
_LEAST_ERROR = 5e-11
_WANTED = 2e-8
_SHALLOW, _DEEP = 1e-6, 1e-120
_MOST_NAMED = 8


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    """Infinite where the value depends on an event that is in doubt."""

    @property
    def text(self) -> str | None:
        """The digits that are right to within one in the last, or None if there is none. Only zero is "0"."""
        if self.value == self.error == 0:
            return "0"
        if not (math.isfinite(self.value) and 2 * self.error < abs(self.value)):
            return None
        place = math.ceil(math.log10(2 * max(self.error, _LEAST_ERROR * abs(self.value), 1e-320)))
        if place > Decimal(self.value).adjusted():
            return None
        return f"{Decimal(self.value).quantize(Decimal(f'1e{place}')):g}"

    @property
    def is_coarse(self) -> bool:
        return math.isfinite(self.value) and self.error > _WANTED * abs(self.value)


def compared(rough: Mapping[str, Floats], fine: Mapping[str, Floats]) -> dict[str, Estimate]:
    return {name: Estimate(float(x[-1]), float(abs(x[-1] - rough[name][-1]))) for name, x in fine.items()}


def _listed(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(list(names)[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def notes_on_unknown(estimates: Mapping[str, Estimate]) -> list[str]:
    unknown = {name: each for name, each in estimates.items() if each.text is None}
    sizes = {name: size for name, x in unknown.items() if math.isfinite(size := abs(x.value) + x.error)}
    notes = [
        f"{name}: no digit of the last value is known; its size is at most about {2 * x:.0e}"
        for name, x in sizes.items()
    ]
    if len(notes) > _MOST_NAMED:
        notes = [f"{_listed(sizes)}: no digit of the last value is known"]
    if undefined := [name for name, each in unknown.items() if not math.isfinite(each.value)]:
        notes.append(f"{_listed(undefined)}: not a finite number at the last time")
    return notes


@dataclass(frozen=True)
class _Pair:
    system: System
    rough: Solution
    fine: Solution
    caution: float = 1
    """How many times the difference of the two the error is taken to be."""

    @property
    def doubts(self) -> dict[int, float]:
        """The events that graze their conditions, or that the two runs fire differently."""
        doubts, slack = dict(self.fine.doubts), 1e-3 * float(self.system.end)
        for number, (first, second) in enumerate(zip(self.rough.fired, self.fine.fired, strict=True)):
            for one, other in zip([*first, math.inf], [*second, math.inf], strict=False):
                if abs(one - other) > slack:
                    doubts[number] = min(one, other, doubts.get(number, math.inf))
        return doubts

    @property
    def estimates(self) -> dict[str, Estimate]:
        lost = {name for doubt in self.doubts.items() for name in self.system.affected_by(*doubt)}
        errors = {name: math.inf if name in lost else error for name, error in self.fine.errors.items()}
        return {
            name: Estimate(each.value, max(self.caution * each.error, errors[name]))
            for name, each in compared(self.rough.values, self.fine.values).items()
        }


def solved(
    system: System, start: Mapping[str, arb], infected: Collection[str], times: Floats, clock: Clock
) -> tuple[dict[str, Floats], dict[str, Estimate], list[str]]:
    """Return the paths, the last values and notes. Where two runs agree on few digits, finer ones are tried."""
    scale = max(abs(float(each)) for each in start.values()) or 1.0

    def run(tolerance: float, deep: Collection[str], most_steps: float = math.inf) -> Solution:
        floor = tolerance * scale * np.where(np.isin(system.names, list(deep)), _DEEP, _SHALLOW)
        return Run(system, start, times, Accuracy(tolerance, floor), clock, most_steps).solution()

    # Epidemics rebound from very deep troughs, so the infected are followed to a relative accuracy however few.
    deep = set(infected)
    pair = _Pair(system, run(_ROUGH, deep), run(_FINE, deep))
    budget, estimates = 3 * pair.fine.steps + 8000, pair.estimates
    coarse = [name for name in system.names if estimates[name].is_coarse and name not in system.held]
    if small := {name for name in coarse if np.abs(pair.fine.values[name][1:]).min() < _SHALLOW * scale} - deep:
        with suppress(UnsupportedError):
            pair = _Pair(system, run(_ROUGH, deep | small, budget), run(_FINE, deep | small, budget))
            deep |= small
    # A finer run cannot help a value that is lost in rounding.
    if any(x.is_coarse and x.error > 10 * pair.fine.errors[name] for name, x in pair.estimates.items()):
        with suppress(UnsupportedError):
            pair = _Pair(system, pair.fine, run(_FINEST, deep, budget), caution=3)
    notes = [
        f"near t = {time:.6g} the solver's error decides whether {pair.fine.labels[number]} fires, so from there "
        f"on these are unknown: {_listed(sorted(system.affected_by(number, time)))}"
        for number, time in sorted(pair.doubts.items(), key=lambda each: each[1])[:_MOST_NAMED]
    ]
    return pair.fine.values, pair.estimates, [*pair.fine.notes[:_MOST_NAMED], *notes]
