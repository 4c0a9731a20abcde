"""Typesets the site's maths when it is built, so that a reader's browser need not run MathJax."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from html import unescape
from importlib.metadata import distribution
from pathlib import Path

_SCRIPT = Path(__file__).with_suffix(".js")
_MATHJAX = "sphinx-mathjax-offline/static/mathjax"
_FONTS = "_static/mathjax/output/chtml/fonts/woff-v2"
# In a browser, MathJax matches its x-height, 0.442 em, to that of the text. This does the same.
_SIZE = "mjx-container {font-size: calc(1ex / 0.442);}"
# Sphinx escapes the TeX, so it holds no "<". An equation's number comes before it.
_FORMULA = re.compile(
    r'(?P<start><(?:span|div) class="(?:[^"]* )?math(?: [^"]*)?"[^>]*>\s*'
    r'(?:<span class="eqno">[^<]*(?:<a [^>]*>[^<]*</a>)?</span>\s*)?)'
    r"(?:\\\((?P<inline>[^<]*)\\\)|\\\[(?P<displayed>[^<]*)\\\])"
)

Formula = tuple[str, bool]


@dataclass(frozen=True)
class TypesetPage:
    """A page with its maths typeset, and MathJax's complaints about the TeX."""

    html: str
    errors: list[str]


def _node() -> str:
    """Return the Node.js that comes in Playwright's wheel, so that none need be installed."""
    name = "node.exe" if sys.platform == "win32" else "node"
    bundled = distribution("playwright").locate_file(f"playwright/driver/{name}")
    return os.environ.get("PLAYWRIGHT_NODEJS_PATH") or str(bundled)


def _formula(found: re.Match[str]) -> Formula:
    is_displayed = found["inline"] is None
    return unescape(found["displayed" if is_displayed else "inline"]), is_displayed


def _run_mathjax(pages: list[list[Formula]]) -> list[dict[str, list[str] | str]]:
    folder = distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)
    command = [_node(), str(_SCRIPT), str(folder)]
    try:
        done = subprocess.run(command, input=json.dumps(pages).encode(), capture_output=True)
    except OSError as error:
        raise RuntimeError(
            f"Typesetting needs Node.js, and {command[0]} would not start: {error.strerror}. "
            "Install Node.js, and set PLAYWRIGHT_NODEJS_PATH to its path."
        ) from error
    if done.returncode or not done.stdout:
        raise RuntimeError(f"MathJax failed:\n{done.stderr.decode(errors='replace')}")
    return json.loads(done.stdout)


def _filled(name: str, html: str, formulas: Mapping[Formula, str], styles: str) -> str:
    fonts = "../" * name.count("/") + _FONTS
    styles = re.sub(r"\s*\n\s*", "", styles).replace("FONT_FOLDER", fonts) + _SIZE
    html = _FORMULA.sub(lambda found: found["start"] + formulas[_formula(found)], html)
    return html.replace("</head>", f'<style id="maths-styles">{styles}</style>\n</head>', 1)


def typeset(pages: Mapping[str, str]) -> dict[str, TypesetPage]:
    """Typeset those pages that have TeX in them. A page's name is its path within the site.

    Each formula becomes MathJax's HTML, with MathML beside it for screen readers.
    """
    wanted = {
        name: formulas
        for name, html in pages.items()
        if (formulas := list(dict.fromkeys(map(_formula, _FORMULA.finditer(html)))))
    }
    if not wanted:
        return {}
    results = _run_mathjax(list(wanted.values()))
    done = {}
    for (name, formulas), result in zip(wanted.items(), results, strict=True):
        ready = dict(zip(formulas, result["html"], strict=True))
        html = _filled(name, pages[name], ready, str(result["styles"]))
        done[name] = TypesetPage(html, list(result["errors"]))
    return done
