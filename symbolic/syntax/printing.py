"""SymPy to model syntax, which the parser reads back."""

from collections.abc import Sequence
from decimal import Context, Decimal, Inexact, localcontext

import sympy as sp
from sympy.printing.str import StrPrinter


class _ModelSyntax(StrPrinter):  # type: ignore[misc]
    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: sp.Expr) -> str:
        return "inf"

    def _call(self, name: str, arguments: Sequence[sp.Expr]) -> str:
        return f"{name}({', '.join(self._print(argument) for argument in arguments)})"

    def _print_Max(self, expression: sp.Expr) -> str:
        return self._call("max", expression.args)

    def _print_Min(self, expression: sp.Expr) -> str:
        return self._call("min", expression.args)

    def _print_Heaviside(self, expression: sp.Expr) -> str:
        return self._call("step", expression.args[:1])

    def _print_Integral(self, integral: sp.Integral) -> str:
        text = str(self._print(integral.function))
        for variable, lower, upper in integral.limits:
            limits = "" if (lower, upper) == (0, sp.oo) else f", {self._print(lower)}, {self._print(upper)}"
            text = f"integral({text}, {variable.name}{limits})"
        return text

    def _print_Derivative(self, slope: sp.Derivative, at: sp.Expr | None = None) -> str:
        return self._call(slope.expr.func.__name__ + "'" * slope.derivative_count, [at or slope.variables[0]])

    def _print_Subs(self, value: sp.Subs) -> str:
        return self._print_Derivative(value.expr, value.point[0])

    def _print_LargestRoot(self, root: sp.Expr) -> str:
        variable = root.variable()
        return self._call("largest_root", [root.polynomial(variable), variable])


def to_text(expression: sp.Expr) -> str:
    """Write an expression in model syntax.

    >>> to_text(sp.Max(sp.Symbol("lambda") ** 2, sp.E))
    'max(exp(1), lambda^2)'
    """
    # Sorting the terms of a very long sum takes longer than deriving it.
    is_long = any(len(factor.as_base_exp()[0].args) > 1000 for factor in sp.Mul.make_args(expression))
    return str(_ModelSyntax({"order": "none"} if is_long else {}).doprint(expression)).replace("**", "^")


class _WithDecimals(_ModelSyntax):
    def _print_Rational(self, number: sp.Rational) -> str:
        with localcontext(Context(prec=60)) as context:
            decimal = Decimal(number.p) / number.q
        return f"{number.p}/{number.q}" if context.flags[Inexact] else f"{decimal:g}"

    def _print_Mul(self, product: sp.Expr) -> str:
        number, rest = product.as_coeff_Mul()
        if number.q == 1 or "/" in (text := self._print(number)):
            return str(super()._print_Mul(product))
        return f"{text}*{self.parenthesize(rest, 49)}"


def to_decimal_text(expression: sp.Expr) -> str:
    """Write an expression in model syntax, with decimals where they are exact.

    >>> to_decimal_text(sp.Symbol("x") * 2 / 5 + sp.Rational(1, 3))
    '0.4*x + 1/3'
    """
    return str(_WithDecimals().doprint(expression)).replace("**", "^")
