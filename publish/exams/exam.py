"""An exam: what the lecturer asked for, checked, and the questions of each variant."""

from __future__ import annotations

import hashlib
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from tqdm import tqdm

from publish.exams.bank import BANK, ExamError, Problem, read_bank
from publish.exams.questions import Question, draw_questions, second_opinion, verify
from publish.exams.selection import chapters_text, choose, minutes_for

_USUAL_MINUTES = "90"


@dataclass(frozen=True)
class Variant:
    """One student's questions. `number` is empty if everyone sits the same paper."""

    number: str
    questions: tuple[Question, ...]

    @property
    def label(self) -> str:
        """A code that matches a paper to its scheme. The seed would give the answers away."""
        wording = "\n".join(question.wording for question in self.questions)
        code = hashlib.sha256(wording.encode()).hexdigest()[:5].upper()
        return f"Variant {self.number}, paper {code}" if self.number else f"Paper {code}"


@dataclass(frozen=True)
class Exam:
    """The variants of one paper, and anything that the lecturer should know about them."""

    seed: int
    chapters: str
    minutes: int
    variants: list[Variant]
    notes: list[str]

    @property
    def problems(self) -> list[Problem]:
        """The problems, which all the variants share."""
        return [question.problem for question in self.variants[0].questions]

    @property
    def marks(self) -> int:
        """The marks for a whole paper."""
        return sum(problem.marks for problem in self.problems)


def _whole(name: str, text: str, low: int, high: int, example: int) -> int:
    if not (re.fullmatch(r"[0-9]{1,20}", text.strip()) and low <= int(text) <= high):
        instead = f", not {text!r}" if text else ""
        raise ExamError(
            f"{name} must be a whole number from {low} to {high}, as in {name}={example}{instead}."
        )
    return int(text)


def parse_chapters(text: str) -> list[int]:
    """Read a list such as 1-9,20."""
    chapters: set[int] = set()
    for piece in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,2})\s*(?:[-–]\s*([0-9]{1,2})\s*)?", piece)
        if not found:
            raise ExamError(
                f"CHAPTERS must be chapter numbers or ranges, as in CHAPTERS=1-9,20, not {text!r}."
            )
        first, last = int(found[1]), int(found[2] or found[1])
        if first > last:
            raise ExamError(f"The range {first}-{last} runs backwards: write {last}-{first}.")
        chapters.update(range(first, last + 1))
    return sorted(chapters)


def _named(bank: list[Problem], text: str) -> list[Problem]:
    by_name = {problem.name: problem for problem in bank}
    names = [Path(name.strip()).name.removesuffix(".md") for name in text.split(",")]
    for name in names:
        if name not in by_name:
            (nearest,) = get_close_matches(name, by_name, n=1, cutoff=0)
            raise ExamError(f"The bank has no problem {name!r}. The nearest is {nearest}.")
    return [by_name[name] for name in dict.fromkeys(names)]


def _checked(problem: Problem, questions: list[Question]) -> list[str]:
    """Verify the answers, and return any notes for the lecturer."""
    notes, different = [], {question.wording: question for question in questions}
    if len(different) < len(questions):
        notes.append(
            f"{problem.name} has {len(different)} different sets of numbers among the "
            f"{len(questions)} variants, so some students share that question."
        )
    if problem.check:
        for question in different.values():
            verify(question, second_opinion(question))
    elif questions[0].answers:
        notes.append(f"{problem.name} has no Check section, so its answers are unchecked.")
    return notes


def make_exam(
    seed: str,
    chapters: str = "",
    minutes: str = "",
    variants: str = "",
    problems: str = "",
    bank: str = "",
) -> Exam:
    """Draw and check an exam. The arguments are as typed, and empty if they were left out."""
    number = _whole("SEED", seed, 0, 10**18, 7)
    count = _whole("VARIANTS", variants or "1", 1, 999, 30)
    length = _whole("MINUTES", minutes or _USUAL_MINUTES, 1, 1440, 90)
    known = read_bank(Path(bank).expanduser() if bank else BANK)
    if problems and chapters:
        raise ExamError("Give CHAPTERS for the seed to choose from, or PROBLEMS, but not both.")
    if problems:
        chosen, notes = _named(known, problems), []
        covered, needed = [problem.chapter for problem in chosen], minutes_for(chosen)
        length = length if minutes else needed
        if length < needed:
            notes.append(f"These problems need about {needed} minutes, and have only {length}.")
    else:
        covered = parse_chapters(chapters) if chapters else sorted({p.chapter for p in known})
        chosen = list(choose(known, covered, length, number))
        notes = [
            f"{problem.name} stops after {len(problem.parts)} parts, to fit the time."
            for problem in chosen
            if problem not in known
        ]
    drawn = [draw_questions(problem, number, count) for problem in chosen]
    pairs = [*zip(chosen, drawn, strict=True)]
    for problem, questions in tqdm(pairs, desc="Checking", unit=" problems", leave=False, delay=2):
        notes += _checked(problem, questions)
    papers = [
        Variant(f"{i:0{len(str(count))}}" if count > 1 else "", questions)
        for i, questions in enumerate(zip(*drawn, strict=True), start=1)
    ]
    return Exam(number, chapters_text(covered), length, papers, notes)
