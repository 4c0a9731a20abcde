"""The typed answers that both `check_answer` and the site's answer boxes are held to."""

import json
from pathlib import Path

import qtheory as qt

CASES = json.loads(
    (Path(__file__).parent / "notebook" / "answer_cases.json").read_text(encoding="utf-8")
)


def entries_for(case):
    """Return the entries that a solution makes, in a cell that names the case's queue."""
    queue = qt.kendall(**case["queue"]) if "queue" in case else None  # noqa: F841
    return qt.answers({case["prompt"]: case["value"]}).entries


def verdicts_in(case):
    return {text: verdict for verdict, texts in case["verdicts"].items() for text in texts}
