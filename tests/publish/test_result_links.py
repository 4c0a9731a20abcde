import pytest

from publish.result_links import ALIASES, key, place_of

RESULTS = {
    key(name): anchor
    for name, anchor in {
        "Little's law": "little",
        "The cost identity": "cost",
        "M/M/1 queue": "mm1",
        "Erlang's delay formula": "delay",
        "Hawkes process": "hawkes",
        "processor sharing": "ps",
    }.items()
}


@pytest.mark.parametrize(
    ("text", "anchor"),
    [
        ("Little’s law", "little"),
        ("the cost identity", "cost"),
        ("Little's law and the cost identity", "little"),
        ("M/M/1", "mm1"),
        ("Erlang C and Erlang A", "delay"),
        ("Hawkes processes", "hawkes"),
        ("Processor sharing (PS)", "ps"),
        ("the next chapter", None),
        ("the M/M/1 chapter", None),
        ("", None),
    ],
)
def test_a_links_text_finds_its_result(text, anchor):
    assert place_of(text, RESULTS) == anchor


def test_each_alias_is_written_as_a_key():
    assert [alias for alias in ALIASES if key(alias) != alias] == []
