"""The text of a finished page, with its formulas written out on one line as in an email."""

from __future__ import annotations

import re
from dataclasses import dataclass
from html import escape
from xml.etree.ElementTree import Element, fromstring

from bs4 import Tag

_FORMULA = re.compile(r"<mjx-container\b.*?<math\b[^>]*>(.*?)</math>.*?</mjx-container>", re.DOTALL)
# Control characters stand round subscripts and superscripts until a line is whole.
_SUB, _SUP, _END = "\x01", "\x02", "\x03"
_SCRIPT = re.compile(f"([{_SUB}{_SUP}])([^{_END}]*){_END}")
_SCRIPTS_OF = {
    "msub": _SUB,
    "munder": _SUB,
    "msup": _SUP,
    "msubsup": _SUB + _SUP,
    "munderover": _SUB + _SUP,
}
_ACCENTS = {"~": "\u0303", "^": "\u0302", "¯": "\u0304", "―": "\u0304"}
_BETWEEN = {"mtable": "; ", "mtr": " "}
_RELATIONS = frozenset("=≈≠<>≤≥→×")
_FUNCTION_APPLICATION = "\u2061"
_ONE_TERM = re.compile(rf"([\d.,]+|\w|\([^()]*\))({_SCRIPT.pattern})*!?")


@dataclass(frozen=True)
class Line:
    """Plain text, and the start, end and tag of each subscript or superscript in it."""

    text: str
    scripts: list[tuple[int, int, str]]


def _bracketed(term: str) -> str:
    return term if _ONE_TERM.fullmatch(term) else f"({term})"


def _script(kind: str, text: str) -> str:
    flat = _SCRIPT.sub(lambda inner: inner[2] if inner[1] == _SUB else f"^{inner[2]}", text)
    return f"{kind}{''.join(flat.split())}{_END}"


def _spaced(parts: list[str]) -> str:
    """Join a row of symbols, with the spaces that a typesetter would put between them."""
    row = ""
    for part, following in zip(parts, [*parts[1:], ""], strict=False):
        is_binary = part in ("+", "−") and row and not row.endswith((" ", "(", "["))
        if part in _RELATIONS or is_binary:
            row += f" {part} "
        elif part == _FUNCTION_APPLICATION:
            row += "" if following.startswith(("(", "[")) else " "
        elif part in ("", ","):
            row += f"{part} " if following else part
        else:
            row += part
    return row


def _written(node: Element) -> str:
    parts = [_written(child) for child in node]
    match node.tag, parts:
        case _, []:
            return node.text or ""
        case tag, [base, *scripts] if tag in _SCRIPTS_OF:
            return base + "".join(map(_script, _SCRIPTS_OF[tag], scripts))
        case "mover", [base, mark]:
            return base + (_ACCENTS.get(mark) or _script(_SUP, mark))
        case "mfrac", [above, below] if node.get("linethickness") == "0":
            return f"{above} choose {below}"
        case "mfrac", [above, below]:
            # The space keeps a factor that follows from being read as part of the denominator.
            return f"{_bracketed(above)}/{_bracketed(below)}\u2009"
        case "msqrt", _:
            return f"√{_bracketed(_spaced(parts))}"
        case tag, _ if tag in _BETWEEN:
            return _BETWEEN[tag].join(parts)
    return _spaced(parts)


def with_maths_written_out(html: str) -> str:
    """Replace each typeset formula by text, read from its MathML, for `line_of`."""

    def written(found: re.Match[str]) -> str:
        text = _written(fromstring(f"<math>{found[1]}</math>"))
        return escape(re.sub("\u2009(?![\\w(√])", "", text).strip())

    return _FORMULA.sub(written, html)


def _length_in_javascript(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def line_of(element: Tag) -> Line:
    """Return an element's text. A table's row gives its cells with dots between them."""
    cells = element.find_all(recursive=False) if element.name == "tr" else [element]
    whole = " · ".join(filter(None, (" ".join(cell.text.split()) for cell in cells)))
    text, *rest = _SCRIPT.split(whole)
    scripts = []
    for kind, script, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        start, end = map(_length_in_javascript, (text, text + script))
        scripts.append((start, end, "sub" if kind == _SUB else "sup"))
        text += script + after
    return Line(text, scripts)
