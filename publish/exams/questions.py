"""Turning a problem into a question: drawing its numbers, working it, and checking the answers."""

from __future__ import annotations

import copy
import math
import re
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from numbers import Real
from types import CodeType
from typing import Any

from publish.exams.bank import AnswerSource, ExamError, PartSource, Problem, Text, fault
from publish.exams.figures import Draw, UnsuitableError, shown, toolkit

TOLERANCE = 0.01  # how far a student's answer may be from ours
_APART = 3 * TOLERANCE  # how far a wrong answer must be
_TRIES = 5000
_TRIES_FOR_NEW = 50
_BLANK = re.compile(r"<<(.+?)>>")
Names = dict[str, Any]


@dataclass(frozen=True)
class Answer:
    """A numeric answer, and the usual wrong values with their causes."""

    name: str
    label: str
    value: float
    wrong: list[tuple[float, str]]

    @property
    def tolerance(self) -> float:
        """How far out a student may be. A whole number must be exact."""
        return 0 if isinstance(self.value, int) else TOLERANCE * abs(self.value)


@dataclass(frozen=True)
class Part:
    """A part with its numbers filled in. All its text is Markdown."""

    letter: str
    question: str
    steps: list[tuple[int, str]]
    answers: list[Answer]

    @property
    def marks(self) -> int:
        """The marks for the part."""
        return sum(marks for marks, _ in self.steps)


@dataclass(frozen=True)
class Question:
    """A problem with one set of numbers. `given` holds what its Numbers section made."""

    problem: Problem
    given: Names
    story: str
    parts: list[Part]

    @property
    def answers(self) -> list[Answer]:
        """The numeric answers of all the parts."""
        return [answer for part in self.parts for answer in part.answers]

    @property
    def wording(self) -> str:
        """All that a student reads."""
        return "\n\n".join([self.story, *(part.question for part in self.parts)])


class _RedrawError(ExamError):
    """Why one draw was thrown away. It reaches the lecturer only if every draw is."""


@contextmanager
def _blaming(problem: Problem, line: int | None = None, advice: str = "") -> Iterator[None]:
    """Report whatever a problem's own code raises as a fault at a line of its file."""
    try:
        yield
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [n for frame, n in frames if frame.f_code.co_filename == str(problem.path)]
        line = lines[-1] if lines else line
        if isinstance(error, UnsuitableError):
            raise _RedrawError(line, "this requirement was not met") from None
        advice = advice if isinstance(error, NameError) else ""
        raise fault(problem.path, line, f"{type(error).__name__}: {error}.{advice}") from None


@cache
def _expression(source: str) -> CodeType:
    return compile(source.strip(), "expression", "eval")


def _filled(problem: Problem, text: Text, names: Names, *, for_students: bool = False) -> str:
    advice = " A question can show only what Numbers defines." if for_students else ""

    def value(blank: re.Match[str]) -> str:
        with _blaming(problem, text.after(blank.start()).line, advice):
            return shown(eval(_expression(blank[1]), names), exactly=for_students)

    filled = _BLANK.sub(value, text.source).strip()
    if "<<" in filled or ">>" in filled:
        raise fault(problem.path, text.line, "each << needs its >> on the same line.")
    if len(re.findall(r"(?<!\\)\$", filled)) % 2:
        raise fault(problem.path, text.line, r"a $ is not closed. For a dollar sign, write \$.")
    return filled


def _number(problem: Problem, source: str, line: int, names: Names) -> float:
    with _blaming(problem, line):
        value = eval(_expression(source), names)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise fault(problem.path, line, f"`{source}` is {value!r}, which is no finite number.")
    return value if isinstance(value, int) else float(value)


def _answer(problem: Problem, source: AnswerSource, given: Names, worked: Names) -> Answer:
    if source.name in given:
        message = f"the answer `{source.name}` must be computed under Working, not Numbers."
        raise fault(problem.path, source.label.line, message)
    value = _number(problem, source.name, source.label.line, worked)
    wrong = []
    for expression, cause in source.wrong:
        slip = _number(problem, expression, cause.line, worked)
        if abs(slip - value) <= _APART * abs(value):
            raise _RedrawError(
                cause.line, f"this wrong answer was within {_APART:.0%} of the right one"
            )
        wrong.append((slip, _filled(problem, cause, worked)))
    return Answer(source.name, _filled(problem, source.label, worked), value, wrong)


def _attempt(problem: Problem, draw: Draw) -> Question:
    tools = toolkit(draw)
    names = dict(tools)
    with _blaming(problem):
        exec(problem.numbers, names)
        given = {
            name: value
            for name, value in names.items()
            if isinstance(value, Real | str | list | tuple | dict) and name != "__builtins__"
        }
        worked = names | copy.deepcopy(given)
        exec(problem.working, worked)
    for name, value in given.items():
        if worked.get(name) != value:
            raise fault(problem.path, None, f"Working changes `{name}`, which Numbers defines.")
    answers = [[_answer(problem, a, given, worked) for a in p.answers] for p in problem.parts]

    def part(i: int, source: PartSource) -> Part:
        question = _filled(problem, source.question, names, for_students=True)
        steps = [(marks, _filled(problem, text, worked)) for marks, text in source.steps]
        return Part(chr(ord("a") + i), question, steps, answers[i])

    story = _filled(problem, problem.story, names, for_students=True)
    return Question(problem, given, story, [part(*each) for each in enumerate(problem.parts)])


def _suitable(problem: Problem, draw: Draw) -> Question:
    reasons = []
    for _ in range(_TRIES):
        try:
            return _attempt(problem, draw)
        except _RedrawError as reason:
            reasons.append(reason.args)
    # The furthest that any draw got is the hurdle that none of them cleared.
    line, why = max(reasons, key=lambda reason: reason[0] or 0)
    raise fault(problem.path, line, f"none of {_TRIES} draws of the numbers would do: {why}.")


def draw_questions(problem: Problem, seed: int, variants: int = 1) -> list[Question]:
    """Return a question for each variant. Answers repeat only when new ones are hard to find."""
    draw, questions = Draw(seed, problem.name), []
    seen: set[tuple[str, ...]] = set()
    for _ in range(variants):
        for _ in range(_TRIES_FOR_NEW):
            question = _suitable(problem, draw)
            key = tuple(shown(answer.value) for answer in question.answers) or (question.wording,)
            if key not in seen:
                break
        else:
            seen.clear()
        seen.add(key)
        questions.append(question)
    return questions


@cache
def _check_tools() -> Names:
    import numpy as np
    from scipy import integrate, optimize, stats

    import qtheory as qt

    Function = Callable[[float], float]

    def root(f: Function, low: float, high: float) -> float:
        return optimize.brentq(f, low, high, xtol=1e-10)

    def integral(f: Function, low: float, high: float) -> float:
        return integrate.quad(f, low, high)[0]

    def least(f: Function, low: float, high: float) -> float:
        options = {"xatol": 1e-8}
        return optimize.minimize_scalar(f, bounds=(low, high), method="bounded", options=options).x

    return {"qt": qt, "np": np, "stats": stats, "root": root, "integral": integral, "least": least}


def second_opinion(question: Question) -> Names:
    """Run the Check section, which sees the given numbers and none of the working."""
    names = _check_tools() | copy.deepcopy(question.given)
    if question.problem.check:
        advice = " Check sees only the values under Numbers."
        with _blaming(question.problem, advice=advice), warnings.catch_warnings():
            # A problem may ask for an approximation in order to show how poor it is.
            warnings.filterwarnings("ignore", "this approximation may be far out")
            exec(question.problem.check, names)
    return names


def verify(question: Question, opinion: Names) -> None:
    """Raise an `ExamError` unless every answer agrees with the second `opinion`."""
    for answer in question.answers:
        if answer.name not in opinion:
            raise fault(question.problem.path, None, f"Check does not compute `{answer.name}`.")
        with _blaming(question.problem):
            other = float(opinion[answer.name])
        if not math.isclose(answer.value, other, rel_tol=1e-5, abs_tol=1e-9):
            raise fault(
                question.problem.path,
                None,
                f"Working gives `{answer.name}` = {answer.value:.7g}, but Check gives "
                f"{other:.7g}. The numbers were {question.given}.",
            )
