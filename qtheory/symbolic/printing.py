"""LaTeX that reads as a textbook does: ρ/(1 − ρ), where SymPy would write −ρ/(ρ − 1)."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from qtheory.symbolic.expressions import Expr, typical_value


def _is_usually_negative(total: Expr) -> bool:
    if total.has(sp.Sum, sp.Integral, sp.Indexed, sp.hyper) or not total.free_symbols:
        return False
    if len({term.could_extract_minus_sign() for term in total.args}) == 1:
        return total.args[0].could_extract_minus_sign()
    values = {s: typical_value(s.name, bool(s.is_integer)) for s in total.free_symbols}
    return bool(total.xreplace(values).is_negative)


def _turned(product: Expr) -> Expr:
    """Return the same product, with each bracket that is usually negative turned round."""
    coefficient, rest = product.as_coeff_Mul()
    factors = []
    for factor in sp.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and _is_usually_negative(base):
            coefficient, factor = coefficient * (-1) ** power, (-base) ** power
        factors.append(factor)
    gains_a_minus = coefficient.is_negative and not product.could_extract_minus_sign()
    if gains_a_minus or tuple(factors) == sp.Mul.make_args(rest):
        return product
    return sp.Mul(coefficient, *factors)


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        terms = super()._as_ordered_terms(expr, order)
        first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        terms.remove(first)
        return [first, *terms]


def latex(expression: Expr) -> str:
    """Return `expression` as LaTeX, each sum led by a positive term if it has one."""
    if isinstance(expression, sp.Tuple):
        return r",\qquad ".join(map(latex, expression))
    if isinstance(expression, sp.Equality):
        return f"{latex(expression.lhs)} = {latex(expression.rhs)}"
    if isinstance(expression, sp.Expr) and expression.is_commutative:
        expression = expression.replace(lambda part: part.is_Mul or part.is_Pow, _turned)
    return _Printer().doprint(expression)
