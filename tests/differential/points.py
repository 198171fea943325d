"""Judge `derive` and `eval` at the model's values."""

import numpy as np
import sympy as sp

import epiproof as ep
from epiproof.numeric.equilibria.parameters import specialised

from .allowances import fair_change
from .reference import is_close
from .spectra import Unsure
from .subject import settings
from .writing import number

_ROOT_TOLERANCE = 1e-4  # A double root keeps only half the digits.


def judge_eval(subject, reference):
    """Return the result, once it is judged."""
    given = subject.writing.overrides
    found = subject.ask("eval", settings(given), lambda: ep.evaluate(subject.model, given, digits=10), 2)
    if found is None or subject.read_messages("eval", *found.notes):
        return None
    with subject.unless_unsure():
        if not judge_threshold(subject, reference, found):
            return None
    judge_endemic(subject, reference, found)
    return found


def judge_threshold(subject, reference, found):
    writing, _ = subject.writing, reference.disease_free
    if found.disease_free is None:
        return subject.fault("eval: no disease-free state", found.notes)
    if not _judge_state(subject, reference, "eval", writing.original_state(found.disease_free)):
        return False
    totals = [number(each) for name, each in found.parameters.items() if name not in writing.values | writing.fixed]
    if len(totals) == 1 and reference.conserved.any():
        subject.total_scale = reference.point["total"] / totals[0]
    if found.R0 is None:
        subject.fault("eval: no R0", found.notes)
    else:
        _judge_r0(subject, reference, "eval", number(found.R0))
    if found.growth_rate is None:
        subject.tally.count("losses", "eval gives no growth rate")
        return True
    growth, right = number(found.growth_rate) / float(writing.speed), reference.growth_rates
    agrees = np.abs(right - growth).min() < _ROOT_TOLERANCE * (1e-2 + abs(growth))
    subject.require("eval: growth rate", agrees, "eval: wrong growth rate", f"{growth}, not {right[0]}")
    return True


def _judge_state(subject, reference, command, state):
    right = reference.disease_free
    detail = f"{reference.model.compartments} = {state}, not {right}"
    agrees = is_same_state(state, right)
    return subject.require(f"{command}: disease-free state", agrees, f"{command}: wrong disease-free state", detail)


def is_same_state(state, right):
    """SBML makes a counter of a compartment that nothing depends on, and so leaves it out."""
    given = ~np.isnan(state)
    return given.any() and is_close(state[given], right[given], 1e-5)


def _judge_r0(subject, reference, command, found):
    agrees = is_close(found, reference.R0)
    if not agrees and (reason := fair_change(reference, subject.writing, found)):
        subject.tally.count("allowances", reason)
        agrees = True
    is_across = not found >= 0 or (found - 1) * (reference.R0 - 1) < 0
    kind = f"{command}: wrong R0" + ", negative or on the wrong side of 1" * bool(is_across)
    subject.require(f"{command}: R0", agrees, kind, f"{found}, not {reference.R0}")


def equilibrium(reference, state):
    """Return the reference's equilibrium that the printed state stands for, or None."""
    known = [each for each in reference.endemic if is_same_state(state, each)]
    if not known and np.isnan(state).any():
        known = [each for each in reference.search(300) if is_same_state(state, each)]
        if not known:
            raise Unsure("a compartment is not printed")
    return known[0] if known else reference.polished(state)


def judge_endemic(subject, reference, found):
    writing = subject.writing
    states = [writing.original_state(each.state) for each in found.endemic]
    for state, check in zip(states, found.endemic, strict=True):
        with subject.unless_unsure():
            right = equilibrium(reference, state)
            if subject.require("eval: equilibrium", right is not None, "eval: no such equilibrium", check.state):
                _judge_roots(subject, reference, right, check)
    if found.complete:
        missed = [each for each in reference.endemic if not any(is_same_state(state, each) for state in states)]
        subject.require("eval: complete list", not missed, "eval: an equilibrium is missed", missed)


def _judge_roots(subject, reference, state, check):
    right = reference.roots(state)
    roots = np.array([complex(number(each["re"]), number(each["im"] or "0")) for each in check.roots])
    roots, detail = roots / float(subject.writing.speed), f"{check.roots}, not {right}"
    if len(roots) and np.isfinite(roots).all():
        # With delays each list is only a beginning. A counter's root is left out with the counter.
        is_whole = check.state.keys() >= set(subject.writing.compartments)
        pairs = [(roots[:1] if reference.delays else roots, right)]
        pairs += [(right[:1] if reference.delays else right, roots)] * is_whole
        gaps = [np.abs(each - others).min() / (1 + abs(each)) for some, others in pairs for each in some]
        if reference.delays and roots[0].real < right[-1].real - _ROOT_TOLERANCE and not is_whole:
            raise Unsure("too many characteristic roots")
        subject.require("eval: roots", max(gaps) < _ROOT_TOLERANCE, "eval: wrong roots", detail)
    count = reference.unstable_roots(state)
    if check.stable is None:
        subject.tally.count("losses", "eval does not tell stability")
        return
    agrees = check.stable == (count == 0) and check.unstable_roots in (count, None)
    subject.require("eval: stability", agrees, "eval: wrong stability", detail)


def judge_derive(subject, reference):
    """Return the index of the disease-free state that the formulas are about, or None."""
    writing, model = subject.writing, subject.epidemic

    def derived():
        derivation = ep.derive(specialised(subject.model, writing.overrides))  # As derive --set does.
        try:
            return derivation.disease_free, derivation.R0
        except ep.InputError as error:
            is_free = _unpinned(writing) & set(model.zeros)
            if model.demography != "stopped" or not is_free or "births and deaths balance" not in str(error):
                raise
            subject.tally.count("allowances", "derive: only the values balance births and deaths")
            return None

    with subject.unless_unsure():
        reference.R0  # noqa: B018  Where the reference has no answer, a refusal is no fault.
        if (found := subject.ask("derive", "", derived, 2)) is None:
            return None
        formulas, r0 = found
        values = writing.values | writing.fixed | writing.overrides
        point = {sp.Symbol(name): sp.Rational(each) for name, each in values.items()}
        if totals := set().union(*(sp.S(each).free_symbols for each in formulas.values())) - point.keys():
            if len(totals) > 1 or not subject.total_scale:
                raise Unsure("the total's parameter is not known")
            point[totals.pop()] = sp.Float(float(model.total) / subject.total_scale)
        state = writing.original_state({name: _real(each, point) for name, each in formulas.items()})
        if reason := _is_in_general_position(subject, reference, state, _real(r0, point)):
            subject.tally.count("allowances", reason)
        elif _judge_state(subject, reference, "derive", state):
            _judge_r0(subject, reference, "derive", _real(r0, point) if _real(r0, point) is not None else np.nan)
            return reference.holding
    return None


def _unpinned(writing):
    return {name for name, each in writing.parameter_from.items() if isinstance(each, str) and each in writing.values}


def _is_in_general_position(subject, reference, state, r0):
    """Formulas are for all values. They may hold elsewhere than at the ones in use, if these are not pinned."""
    writing, model = subject.writing, subject.epidemic
    if _unpinned(writing) & set(model.zeros) and (r0 is None or np.isnan(state).all() or model.demography == "stopped"):
        return (
            None if is_same_state(state, reference.disease_free) and r0 else "derive: a formula fails at a value of 0"
        )
    others = [each for index, each in enumerate(reference.candidates) if index != reference.holding]
    if any(is_same_state(state, each) and (each.min() < 0 or writing.overrides) for each in others):
        return "derive: the formulas are for a state that holds at other values"
    return None


def _real(formula, point):
    formula = sp.S(formula)
    for root in [each for each in formula.atoms(sp.Function) if type(each).__name__ == "LargestRoot"]:
        lower = [_real(each, point) for each in root.args]
        if None in lower:
            return None
        formula = formula.xreplace({root: sp.Float(np.roots([1, *reversed(lower)]).real.max())})
    found = formula.xreplace(point).evalf(20)
    return float(found) if found.is_Number and found.is_finite else None
