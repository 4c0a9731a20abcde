"""The package reference describes every argument, attribute and `to_frame` column."""

import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path

import pytest
from released_names import EXAMPLES, example

import qtheory as qt

TEXT = (Path(__file__).parents[2] / "book" / "reference.md").read_text(encoding="utf-8")
# Each entry, with the options and any text that the page adds below it.
ENTRIES = {
    pkgutil.resolve_name(path): below
    for path, below in re.findall(r"^\.\. auto\w+:: ([\w.]+).*((?:\n+   .*)*)", TEXT, re.M)
}
# Results are shown without the arguments that build them.
RESULTS = {pkgutil.resolve_name(path) for path in re.findall(r":: ([\w.]+)\(\)$", TEXT, re.M)}


def described(docstring):
    """Return the names that head an entry of a NumPy docstring, or are in its prose as code."""
    text = inspect.cleandoc(docstring or "").partition("\nExamples\n")[0]
    headings = re.findall(r"^([\w*, ]+)\n    \S", text, re.M)
    return {*re.findall(r"\w+", " ".join([*headings, *re.findall(r"`([^`]+)`", text)]))}


def arguments(function):
    names = inspect.signature(function).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def shown_members(cls):
    """Return the methods and properties that have an entry of their own under `cls`."""
    if ":members:" not in (options := ENTRIES[cls]):
        return {}
    owners = cls.__mro__[:-1] if ":inherited-members:" in options else [cls]
    members = {name: getattr(cls, name) for owner in owners for name in vars(owner)}
    return {
        name: member
        for name, member in members.items()
        if not name.startswith("_")
        and (inspect.isroutine(member) or isinstance(member, property | cached_property))
        and inspect.getdoc(member)
    }


def described_members(value):
    classes = [cls for cls in type(value).__mro__ if cls in ENTRIES]
    assert classes, f"{type(value).__name__} has no entry"
    return set().union(
        *(
            described(cls.__doc__) | described(ENTRIES[cls]) | {*shown_members(cls)}
            for cls in classes
        )
    )


def test_the_reader_of_docstrings_sees_only_what_is_described():
    docstring = """Use `a`, and b.

    Parameters
    ----------
    c, d
        Not e.
    f

    Examples
    --------
    `g`
    """
    assert described(docstring) == {"a", "c", "d"}


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.__name__)
def test_every_argument_is_described(entry):
    functions = shown_members(entry) if inspect.isclass(entry) else {}
    is_error = inspect.isclass(entry) and issubclass(entry, Exception)
    if entry not in RESULTS and not is_error:
        functions[entry.__name__] = entry
    below = described(ENTRIES[entry])
    missing = {
        name: arguments(function) - described(inspect.getdoc(function)) - below
        for name, function in functions.items()
        if callable(function)
    }
    assert {name: names for name, names in missing.items() if names} == {}


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_attribute_is_described(name):
    value = example(name)
    public = {member for member in dir(value) if not member.startswith("_")}
    assert sorted(public - {*dir(tuple)} - described_members(value)) == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_column_is_described(name):
    if hasattr(value := example(name), "to_frame"):
        assert sorted({*value.to_frame().columns} - described(inspect.getdoc(value.to_frame))) == []


def test_the_list_at_the_top_has_every_public_name():
    overview = TEXT.partition("\n## ")[0]
    assert {*qt.__all__} <= {*re.findall(r"`(\w+)`", overview)}
