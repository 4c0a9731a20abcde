"""The boxes under an exercise in which a reader tries a number. `answers.js` runs them."""

from __future__ import annotations

from html import escape
from typing import Any

_BOX = (
    '<form class="answer-box" data-key="{key}"><label><span>{prompt}</span>'
    '<input type="text" maxlength="200" autocomplete="off" autocapitalize="off" '
    'spellcheck="false"></label>'
    '<button aria-label="Check: {prompt}">Check</button><output aria-live="polite"></output></form>'
)


def answer_boxes(entries: list[dict[str, Any]]) -> str:
    """Return a box for each entry of `qt.answers` that is a number, hidden until scripts run."""
    boxes = "".join(
        _BOX.format(key=escape(entry["key"]), prompt=escape(entry["prompt"]))
        for entry in entries
        if not entry["symbols"]
    )
    return boxes and f'<div class="answer-boxes mathjax_ignore" hidden>{boxes}</div>'
