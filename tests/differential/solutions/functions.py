"""The Lyapunov function that a finding shows, held against the reference. The judge yields (label, holds, detail).

A function that is said to fall along solutions is followed along them. One that falls only on limit sets is tried at
states that meet what the argument has said of those sets by then.
"""

import re

import numpy as np
from scipy.optimize import least_squares

from .formulas import names, slack, value
from .reference import STEP

_TOLERANCE = 1e-7


def slope(function, writing, reference, states, equilibrium, more=None):
    """Return the derivative of the function at each column, and the sum of the sizes of the terms that make it."""
    gradient = []
    for step in 1j * STEP * np.eye(len(states)):
        values = writing.values(reference.parameters, states * (1 + step[:, None]), equilibrium) | (more or {})
        gradient.append(np.imag(value(function, values)) / STEP * np.ones(states.shape[1]))
    gradient = np.array(gradient) / np.where(states == 0, 1, states)
    size = ((abs(gradient) + 1e-5 * abs(gradient).max()) * reference.turnover(states)).sum(axis=0)
    return (gradient * reference.rates(states)).sum(axis=0), size


class Argument:
    """What the sentences of a proof say, up to the derivative of its first function."""

    def __init__(self, finding, own_names):
        self.definitions, self.eigenvector, self.facts, self.is_on_limit_sets = {}, [], [], False
        for sentence in finding.argument:
            quoted = re.findall(r"`([^`]*)`", sentence)
            if re.search(r"derivative (there|along solutions)", sentence):
                self.is_on_limit_sets = "derivative there" in sentence
                break
            if found := re.fullmatch(r"`(\w+)\*(\w+) = (.*)`", sentence):
                self.eigenvector.append(found.groups())
            elif (found := re.fullmatch(r"`(w_\w+) = (.*)`", sentence)) and "Kirchhoff" in "".join(finding.argument):
                # Weights that are given in terms of each other are a Perron vector too, whose root is 1.
                self.eigenvector.append(("1", *found.groups()))
            for each in quoted:
                if (found := re.fullmatch(r"(\w+) = (.*)", each)) and found[1] not in own_names:
                    self.definitions.setdefault(found[1], found[2])
            if "limit set" in sentence or sentence.startswith("Then"):
                self.facts += [each for each in quoted if re.search("[<=>]", each) and "'" not in each]
            elif found := re.search(r"at most `([^`]*)`", sentence):
                self.facts.append(f"{quoted[0].split(' = ')[0]} <= {found[1]}")

    def completed(self, values):
        """Add the Perron roots and weights, and the other names that the sentences define."""
        values = dict(values)
        for rate in {rate for rate, _, _ in self.eigenvector}:
            rows = {weight: row for own, weight, row in self.eigenvector if own == rate}
            units = dict(zip(rows, np.eye(len(rows)), strict=True))
            roots, vectors = np.linalg.eig([value(row, values | units) for row in rows.values()])
            values[rate] = roots.real.max()
            values |= zip(rows, abs(vectors[:, roots.real.argmax()]), strict=True)
        for name, formula in self.definitions.items():
            if name not in values and names(formula) <= values.keys() and not re.search(r"\b[gGhH]\w*\(", formula):
                values[name] = value(formula, values)
        return values


def _limit_states(argument, reference, values_at, equilibrium):
    equalities = [each.split(" = ") for each in argument.facts if " = " in each]

    def residual(logarithms):
        state = np.exp(logarithms)
        values = values_at(state)
        totals = [state[places].sum() - total for places, total in reference.totals]
        return [value(left, values) - value(right, values) for left, right in equalities] + totals

    for _ in range(6 if equalities else 40):
        state = (equilibrium + 0.03 * (equilibrium.max() or 1)) * np.exp(
            reference.random.uniform(-2, 0.5, len(equilibrium))
        )
        if equalities or reference.totals:
            solved = least_squares(residual, np.log(state), xtol=1e-15, ftol=1e-15, gtol=None, max_nfev=60)
            if abs(solved.fun).max() > 1e-11:
                continue
            state = np.exp(solved.x)
        values = values_at(state)
        if reference.is_allowed(state) and all(slack(e, values) > -1e-10 for e in argument.facts if " = " not in e):
            yield state


def judge_function(function, finding, writing, reference, equilibrium):
    # A level of the disease-free state that has no formula is named, as S_0.
    levels = {f"{name}_0": level for name, level in writing.values({}, equilibrium).items()}

    def plain_values(states):
        return levels | writing.values(reference.parameters, states, equilibrium)

    def values_at(states):
        return argument.completed(plain_values(states))

    argument = Argument(finding, plain_values(equilibrium).keys())
    derivative = finding.lyapunov.derivative if finding.lyapunov else None
    known = values_at(equilibrium)
    if unknown := names(f"{function} + {derivative or 0}") - known.keys():
        yield "the argument defines every name of V and V'", False, f"not {unknown}"
        return
    constants = {name: known[name] for name in known.keys() - plain_values(equilibrium).keys()}
    if argument.is_on_limit_sets:
        states, place = list(_limit_states(argument, reference, values_at, equilibrium)), "on limit sets"
    else:
        states, place = [reference.state(spread) for spread in (0.5, 2, 5) * 20], "at far-off states"
        states += [each for near in (0.3, 0.03) * 10 for each in _beside(reference, equilibrium, near)]
    if not states:
        yield f"V' is not positive {place}", None, ""
        return
    states = np.transpose(states)
    rise, size = slope(function, writing, reference, states, equilibrium, constants)
    worst = (rise / size).argmax()
    yield f"V' is not positive {place}", rise[worst] <= _TOLERANCE * size[worst], f"{rise[worst]} at {states[:, worst]}"
    if derivative:
        error = abs(value(derivative, values_at(states)) - rise) / size
        yield f"V' is as stated {place}", error.max() <= 10 * _TOLERANCE, f"{derivative} at {states[:, error.argmax()]}"
    for trajectory in [] if argument.is_on_limit_sets else reference.trajectories:
        path = trajectory.states[:, np.cumprod(trajectory.states.min(axis=0) > 1e-45, dtype=bool)]
        heights = value(function, plain_values(path) | constants) * np.ones(path.shape[1])
        # The integrator's error is relative in each compartment, so V errs by about this much times that error.
        noise = abs(heights) + abs(value(function, plain_values(2 * path) | constants) - heights)
        rises = np.diff(heights) - 1e-6 * (noise[1:] + noise[:-1])
        yield "V falls along a solution", not np.any(rises > 0), f"from {path[:, :1].T}"


def _beside(reference, equilibrium, spread):
    """A wrong weight shows first near the equilibrium, where the terms of V' nearly cancel."""
    state = (equilibrium + 1e-3 * (equilibrium == 0)) * np.exp(reference.random.normal(0, spread, len(equilibrium)))
    for places, total in reference.totals:
        state[places] *= total / state[places].sum()
    return [state] if reference.is_allowed(state) else []
