"""The sums of compartments that a model conserves, and their values."""

import math

import sympy as sp
from flint import fmpq_mat
from sympy.core.function import AppliedUndef

from epiproof.symbolic.algebra.rational import Ring, compact, divisors_of, is_zero, to_rational
from epiproof.symbolic.algebra.signs import POSITIVE, Signs
from epiproof.symbolic.model.lags import steady_model
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import TIME, by_symbol, names_in, unused_name

_LARGEST_DENOMINATOR = 100_000


def conserved_sums(model: Model) -> dict[str, sp.Expr]:
    """Return a basis of the conserved sums with constant weights, each under a compartment that only it holds."""
    # The last compartments that are not infected come first, and so are the ones removed.
    names = sorted(model.compartments, key=lambda name: name not in model.infected)[::-1]
    sums = _left_kernel(model.equations, names)
    for total in sums.values():
        if min(total.as_coefficients_dict().values()) < 0:
            raise UnsupportedError(f"{total} is conserved and may have either sign: use it to remove a compartment")
    return sums


def _left_kernel(equations: dict[str, sp.Expr], names: list[str]) -> dict[str, sp.Expr]:
    divisors = {each for rate in equations.values() for each in divisors_of(rate) if each.is_Add}
    if math.prod(len(each.args) for each in divisors) > _LARGEST_DENOMINATOR:
        # With each divisor as a variable of its own, the sums found are those in which flows cancel one by one.
        named = {each: sp.Symbol(f"_d{index}") for index, each in enumerate(sorted(divisors, key=sp.default_sort_key))}
        equations = {name: rate.xreplace(named) for name, rate in equations.items()}
    ring = Ring(equations.values())
    try:
        rates = [ring.ratio(equations[name]) for name in names]
    except ZeroDivisionError:
        raise InputError("an equation divides by an expression that is identically zero") from None
    denominator = rates[0].bottom
    for rate in rates:
        denominator *= rate.bottom / rate.bottom.gcd(denominator)
    rows = [(rate.top * (denominator / rate.bottom)).to_dict() for rate in rates]
    monomials = sorted({monomial for row in rows for monomial in row})
    # Row-reducing [coefficients | identity] leaves the left kernel, itself reduced, beside the zero rows.
    entries = [[*(row.get(m, 0) for m in monomials), *(int(row is other) for other in rows)] for row in rows]
    sums = {}
    for row in fmpq_mat(entries).rref()[0].tolist():
        if all(entry == 0 for entry in row[: len(monomials)]):
            weights = {name: weight for name, weight in zip(names, row[len(monomials) :], strict=True) if weight != 0}
            sums[next(iter(weights))] = sp.Add(*(to_rational(w) * sp.Symbol(name) for name, w in weights.items()))
    return sums


def value_of_total(total: sp.Expr, model: Model, parameters: list[str], *, is_only: bool) -> sp.Expr:
    """Return the value of a conserved sum: as `[disease_free]` or the model's own names give it, else a new one."""
    if total in model.inherited.totals:
        return model.inherited.totals[total]
    if any(symbol.name in model.disease_free for symbol in total.free_symbols):
        size = compact(total.xreplace(by_symbol(dict.fromkeys(model.compartments, sp.S.Zero) | model.disease_free)))
        if Signs(model.region).of(size) == POSITIVE:
            return size
    for name, value in model.let.items():
        if is_zero(value - total):
            return sp.Symbol(name)
    at_first = initial_value(total - sp.Symbol("N"), model, model.values)
    if is_only and "N" in model.parameters and not at_first and normalises(sp.Symbol("N"), model):
        return sp.Symbol("N")
    return sp.Symbol(unused_name("N" if "N" not in model.names else "total", {*model.names, *parameters}))


def initial_value(expression: sp.Expr, model: Model, values: dict[str, sp.Expr]) -> sp.Expr | None:
    """Return the number that `[initial]` and these parameter values give an expression, if they give one."""
    number = expression.xreplace(by_symbol(model.initial)).xreplace(by_symbol(values) | {TIME: sp.S.Zero})
    return number if number.is_number and number.is_finite else None


def idle_counters(model: Model) -> list[str]:
    """Return the compartments that no equation depends on, and that no conserved total of the others needs."""
    used = {node.name for rate in model.equations.values() for node in rate.atoms(sp.Symbol, AppliedUndef)}
    rates, idle = steady_model(model).equations, list[str]()

    def conserved(left_out: list[str]) -> set[str]:
        kept = {name: rate for name, rate in rates.items() if name not in left_out}
        return names_in(_left_kernel(kept, list(kept)).values()) & used

    candidates = [name for name in reversed(model.compartments) if name not in (*used, *model.infected)]
    whole = conserved([]) if candidates else set()
    for name in candidates:
        idle += [name] * (len(idle) + 1 < len(rates) and conserved([*idle, name]) == whole)
    return idle[::-1]


def normalises(size: sp.Symbol, model: Model) -> bool:
    """Tell whether a parameter serves only to turn counts into shares, as N does in beta*S*I/N."""
    scaled = {each: 2 * each for each in (size, *map(sp.Symbol, model.compartments))}
    rates = model.equations.values()
    is_divisor = size in {divisor for rate in rates for divisor in divisors_of(rate)}
    return is_divisor and all(is_zero(rate.xreplace(scaled) - 2 * rate) for rate in rates)
