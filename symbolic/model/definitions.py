"""Expansion of `[let]` names, and of calls such as `I(t)`, `I(x)` and `kappa(x)`."""

from collections.abc import Collection

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.syntax.errors import InputError
from epiproof.symbolic.syntax.limits import MAX_NESTING, PastLimit, check_size, substituted
from epiproof.symbolic.syntax.names import AGE, TIME, unused_name


class Definitions:
    """Named subexpressions, in any order."""

    def __init__(self, written: dict[str, sp.Expr], compartments: Collection[str], has_age: bool) -> None:
        self._written, self._compartments, self._has_age = written, compartments, has_age
        self._expanded: dict[str, sp.Expr] = {}
        self._open: list[str] = []

    def expand(self, expression: sp.Expr, where: str) -> sp.Expr:
        """Return the expression over compartments and parameters alone."""
        used = [symbol for symbol in expression.atoms(sp.Symbol) if symbol.name in self._written]
        try:
            values = {symbol: self._value(symbol.name) for symbol in sorted(used, key=str)}
            check_size(expression := substituted(expression, values))
            if expression.has(AppliedUndef):
                expression = expression.replace(
                    lambda node: isinstance(node, AppliedUndef), lambda call: self._resolve(call, where)
                )
                check_size(expression)
        except PastLimit as error:
            raise InputError(f"{where}: with the [let] names put in, {error}") from None
        except (ValueError, TypeError):
            raise InputError(f"{where}: with the [let] names put in, this is not a real number") from None
        if expression.has(sp.zoo, sp.nan):
            raise InputError(f"{where}: division by zero, once the [let] names are put in")
        if expression.has(sp.I):
            raise InputError(f"{where}: with the [let] names put in, this is not a real number")
        return expression

    def _value(self, name: str) -> sp.Expr:
        if name in self._open:
            cycle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"[let] has a cycle: {cycle}")
        if len(self._open) > MAX_NESTING:
            raise PastLimit("nesting", MAX_NESTING)
        if name not in self._expanded:
            self._open.append(name)
            self._expanded[name] = self.expand(self._written[name], f"[let] {name}")
            self._open.pop()
        return self._expanded[name]

    def _resolve(self, call: sp.Expr, where: str) -> sp.Expr:
        name, argument = call.func.__name__, call.args[0]
        is_compartment = name in self._compartments
        if is_compartment and argument == (AGE if self._has_age else TIME):
            return sp.Symbol(name)
        is_argument = not argument.has(*map(sp.Symbol, self._compartments)) if self._has_age else argument.has(TIME)
        if not is_argument and (is_compartment or self._has_age or name in self._written):
            meaning = "an age" if self._has_age else f"a time, as in {name}(t - tau)"
            raise InputError(
                f"{where}: the brackets after {name} must hold {meaning}; for a product write {name}*(...)"
            )
        if name not in self._written:
            return call
        return (self._at_age if self._has_age else self._at_time)(self._value(name), argument)

    def _at_time(self, value: sp.Expr, time: sp.Expr) -> sp.Expr:
        return value if time == TIME else value.xreplace({TIME: time, **self._taken_at(time)})

    def _taken_at(self, argument: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {sp.Symbol(name): sp.Function(name)(argument) for name in self._compartments}

    def _at_age(self, value: sp.Expr, age: sp.Expr) -> sp.Expr:
        # A variable of integration inside the definition must not capture the one that the caller passes.
        bound = {variable for integral in value.atoms(sp.Integral) for variable in integral.variables}
        taken = {symbol.name for symbol in value.atoms(sp.Symbol) | age.free_symbols}
        value = value.xreplace({old: sp.Symbol(unused_name(old.name, taken)) for old in bound & age.free_symbols})
        if age == AGE:
            return value
        return value.xreplace({AGE: age, **self._taken_at(age)})
