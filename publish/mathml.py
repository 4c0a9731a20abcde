"""SymPy expressions as MathML, which a browser shows with no script to typeset it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.printing.printer import Printer


def _tag(name: str, *parts: str) -> str:
    return f"<{name}>{''.join(parts)}</{name}>"


def _fenced(text: str) -> str:
    return _tag("mrow", '<mo stretchy="false">(</mo>', text, '<mo stretchy="false">)</mo>')


class MathML(Printer):  # type: ignore[misc]
    """Prints the few kinds of expression in the calculator's formulas, in a textbook's order.

    `looks` gives each symbol's markup, and its order is that of the factors in a product.
    A symbol in `slots` becomes an empty `<mn data-symbol>`, for a script to fill with a number.
    SymPy's own printer has no slots, and would write 1 − ρ as −ρ + 1.
    """

    def __init__(self, looks: Mapping[str, str], slots: Iterable[str] = ()) -> None:
        super().__init__()
        self._looks, self._slots = looks, set(slots)

    def emptyPrinter(self, expression: Any) -> str:
        """Refuse what has no method below, where SymPy would fall back on plain text."""
        raise TypeError(f"there is no MathML for {type(expression).__name__}, in {expression}")

    def _rank(self, part: Any) -> tuple[bool, list[int]]:
        """Put numbers first and sums last, and otherwise follow the order of `looks`."""
        places = sorted([*self._looks].index(symbol.name) for symbol in part.atoms(sp.Symbol))
        return part.is_Add, places

    def _as_one(self, part: Any) -> str:
        return self._print(part) if part.is_Atom else _fenced(self._print(part))

    def _print_Symbol(self, symbol: Any) -> str:
        if symbol.name in self._slots:
            return f'<mn data-symbol="{symbol.name}"></mn>'
        return self._looks[symbol.name]

    def _print_Integer(self, number: Any) -> str:
        return _tag("mn", str(number))

    def _print_Infinity(self, _: Any) -> str:
        return _tag("mi", "∞")

    def _print_Add(self, total: Any) -> str:
        # A book writes 1 + c², but K + 1.
        is_a_count = all(symbol.is_integer for symbol in total.free_symbols)

        def order(term: Any) -> tuple[bool, bool, bool, Any]:
            is_negative, is_fraction = term.could_extract_minus_sign(), sp.denom(term) != 1
            return is_negative, term.is_number and is_a_count, is_fraction, self._rank(term)

        text = ""
        for term in sorted(total.args, key=order):
            if term.could_extract_minus_sign():
                text += _tag("mo", "−") + self._print(-term)
            else:
                text += (_tag("mo", "+") if text else "") + self._print(term)
        return _tag("mrow", text)

    def _product(self, factors: list[Any]) -> str:
        if len(factors) <= 1:
            return self._print(factors[0] if factors else sp.S.One)
        times = _tag("mo", "×" if self._slots else "&#8290;")
        texts = [
            _fenced(self._print(factor)) if factor.is_Add else self._print(factor)
            for factor in sorted(factors, key=self._rank)
        ]
        return _tag("mrow", times.join(texts))

    def _print_Mul(self, product: Any) -> str:
        if product.as_coeff_Mul()[0] < 0:
            return _tag("mrow", _tag("mo", "−"), self._print(-product))
        above, below = [], []
        for factor in sp.Mul.make_args(product):
            if factor.is_Rational:
                above += [sp.Integer(factor.p)] if factor.p != 1 else []
                below += [sp.Integer(factor.q)] if factor.q != 1 else []
            elif factor.is_Pow and factor.exp.is_negative:
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        top = self._product(above)
        return _tag("mfrac", top, self._product(below)) if below else top

    _print_Rational = _print_Mul

    def _print_Pow(self, power: Any) -> str:
        if power.exp.is_negative:
            return self._print_Mul(power)
        return _tag("msup", self._as_one(power.base), self._print(power.exp))

    def _print_exp(self, power: Any) -> str:
        return _tag("msup", _tag("mi", "e"), self._print(power.exp))

    def _print_factorial(self, factorial: Any) -> str:
        return _tag("mrow", self._as_one(factorial.args[0]), '<mo lspace="0" rspace="0">!</mo>')

    def _print_Min(self, extreme: Any) -> str:
        parts = map(self._print, sorted(extreme.args, key=self._rank, reverse=True))
        name = type(extreme).__name__.lower()
        return _tag("mrow", _tag("mi", name), _fenced(_tag("mo", ",").join(parts)))

    _print_Max = _print_Min

    def _print_Indexed(self, entry: Any) -> str:
        return _tag("msub", self._looks[entry.base.name], self._print(entry.indices[0]))

    def _print_Sum(self, total: Any) -> str:
        ((index, first, last),) = total.limits
        start = _tag("mrow", self._print(index), _tag("mo", "="), self._print(first))
        sign = _tag("mo", "∑" if isinstance(total, sp.Sum) else "∏")
        signed = _tag("munderover", sign, start, self._print(last))
        return _tag("mrow", signed, self._print(total.function))

    _print_Product = _print_Sum
