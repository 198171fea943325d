"""Numeric right-hand sides handed to SciPy's solvers. Each function returns the compartments and `lets` in time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from epiproof.numeric.age.characteristics import Floats, Table, compiled
from epiproof.numeric.delay.steps import Past, solve
from epiproof.numeric.events import Jumps
from epiproof.symbolic.delays import delay_of, lagged_values
from epiproof.symbolic.errors import UnsupportedError
from epiproof.symbolic.events import Event
from epiproof.symbolic.names import TIME


def _checked(slopes: list[Any], time: float) -> Floats:
    value = np.array(slopes)
    if not np.isfinite(value).all():
        raise UnsupportedError(f"the solution blows up, or leaves the domain of the equations, near t = {time:.6g}")
    return value


def without_delays(
    rates: Table, lets: Table, events: Sequence[Event], start: Floats, times: Floats, rtol: float, atol: Floats
) -> dict[str, Floats]:
    from scipy.integrate import solve_ivp

    arguments, symbols = [TIME.name, *rates], list(map(sp.Symbol, rates))
    slope = compiled(arguments, list(rates.values()))
    jacobian = compiled(arguments, [_between_jumps(rate, symbol) for rate in rates.values() for symbol in symbols])

    def derivative(time: float, point: Floats) -> Floats:
        return _checked(slope(time, *point), time)

    def slopes(time: float, point: Floats) -> Floats:
        return np.nan_to_num(np.reshape(jacobian(time, *point), (len(rates), len(rates))))

    def piece(first: float, last: float, state: Floats, stops: list[Any]) -> Any:
        run: Callable[..., Any] = solve_ivp
        options = {"rtol": rtol, "atol": atol, "jac": slopes, "events": stops or None, "dense_output": True}
        for method in ("LSODA", "Radau"):
            if (result := run(derivative, (first, last), state, method, **options)).success:
                return result
        raise UnsupportedError(f"the solver failed, as it does where a solution blows up: {result.message}")

    outputs = compiled(arguments, [*symbols, *lets.values()])(times, *Jumps(rates, events).path(piece, start, times))
    return {name: np.broadcast_to(each, times.shape) for name, each in zip((*rates, *lets), outputs, strict=True)}


def _between_jumps(rate: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    held = {jump: sp.Dummy() for jump in rate.atoms(sp.Heaviside, sp.floor)}
    return rate.xreplace(held).diff(symbol).xreplace({dummy: jump for jump, dummy in held.items()})


def with_delays(
    rates: Table, lets: Table, history: list[sp.Expr], times: Floats, rtol: float, atol: Floats
) -> dict[str, Floats]:
    names = list(rates)
    calls = lagged_values([*rates.values(), *lets.values()], names)
    lags = [(float(delay_of(call)), names.index(call.func.__name__)) for call in calls]
    delays = sorted({delay for delay, _ in lags} - {0.0})
    stand_ins = {call: sp.Symbol(f"_past{index}") for index, call in enumerate(calls)}
    arguments = [TIME.name, *names, *map(str, stand_ins.values())]
    slope = compiled(arguments, [rate.xreplace(stand_ins) for rate in rates.values()])
    observe = compiled(arguments, [*map(sp.Symbol, names), *(value.xreplace(stand_ins) for value in lets.values())])
    before = compiled([TIME.name], history)
    past = Past(lambda time: np.array(before(time), dtype=float))

    def inputs(time: float, point: Floats) -> list[float]:
        states = {delay: past(time - delay) for delay in delays} | {0.0: point}
        return [time, *point, *(states[delay][index] for delay, index in lags)]

    solve(lambda time, point: _checked(slope(*inputs(time, point)), time), past, delays, times[-1], rtol, atol)
    outputs = np.array([observe(*inputs(time, past(time))) for time in times])
    return dict(zip((*names, *lets), outputs.T, strict=True))
