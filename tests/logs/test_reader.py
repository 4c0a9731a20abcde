import gzip
import re

import numpy as np
import pandas as pd
import pytest
from sample_logs import FORMS, FRAME, OFFSETS, TIMES, TOOK, read, workbook, zipped

import qtheory as qt


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(form, tmp_path):
    content = FORMS[form]
    (path := tmp_path / "log").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    log, clean = (
        qt.read_log(source, "Arrivée", duration="Took", duration_unit="min")
        for source in (path, FRAME)
    )
    assert log.arrivals.tolist() == OFFSETS
    assert sorted(zip(log.arrivals, log.durations / 60, strict=True)) == list(
        zip(OFFSETS, TOOK, strict=True)
    )
    assert np.array_equal(log.durations, clean.durations)
    assert not log.skipped


def test_bad_rows_are_reported_and_never_dropped_silently():
    content = (
        "Title\nt,s,e\n"
        "2024-01-01 09:00,2024-01-01 09:01,2024-01-01 09:02\n\n"
        "2024-02-30 09:00,2024-01-01 09:01,2024-01-01 09:02\n"
        "2024-01-01 09:00,2024-01-01 09:05,2024-01-01 09:02\n"
        ",2024-01-01 09:01,2024-01-01 09:02\n"
        "2024-01-01 09:00,2024-01-01 09:01,2024-01-01 09:02,spare\n"
        "2024-01-01 25:00,2024-01-01 09:01,2024-01-01 09:02\n"
    )
    with pytest.raises(
        ValueError, match=r"5 of 6 rows.*row 5.*2024-02-30.*row 6.*before the start.*row 7.*empty"
    ):
        read(content, start="s", end="e")
    log = read(content, start="s", end="e", skip_bad_rows=True)
    assert (log.rows.tolist(), list(log.skipped)) == ([3], [5, 6, 7, 8, 9])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("t\n", "no rows"),
        ("when,who\n1,2", "no column is called 't'.*'when', 'who'"),
        ("t,t\n1,2", "2 columns"),
        ("t\n13/01/2024\n01/13/2024", "mix two orders"),
        ("t\n23:50\n00:10", "midnight"),
        ("t\n23:50\n23:55\n23:54\n00:05\n00:10", "midnight"),
        ("t\n11:50\n12:10\n12:55\n1:05", "noon"),
        ("t\n2024-11-03\n2024-12-03\n13/03/2024", "swapped"),
        (workbook(log=pd.DataFrame({"t": [1, "#N/A", 5]})), "row 5.*#error"),
        (zipped(**{"log.gz": gzip.compress(b"t")}), "itself packed"),
        ('t,n\n1,"a\n2,b\n3,c"\n4,d', "row 2 has an unclosed quotation mark"),
        ('t,n\n1,a\n2,"b\n3,c', "row 3 has an unclosed quotation mark"),
        ("t,n\n" + "1,a\n" * 150 + "2,a,b,c,d\n", "row 152"),
        (gzip.compress(b"t\n" + bytes(range(256)) * 9)[:-20], "damaged"),
        (zipped(**{"a.csv": "t", "b.csv": "t"}), "one table"),
        (bytes(range(256)) * 9, "not text, an xlsx workbook or Parquet"),
        ("t\n09:00-09:30\n09:30-10:00", "read_intervals"),
        ("t\n2025-03-03 9:00 AM - 9:30 AM", "read_intervals"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_an_unusable_file_names_the_cause(content, words):
    with pytest.raises(ValueError, match=words):
        read(content, unit="s")


def test_a_table_of_intervals_is_not_a_log():
    content = "day,slot\n2025-03-03,09:00-09:30\n2025-03-03,09:30-10:00\n2025-03-03,10:00-10:30"
    with pytest.raises(ValueError, match=r"'slot' holds intervals.*read_intervals"):
        read(content, ("day", "slot"))
    starts_only = read(re.sub(r"-\d\d:\d\d", "", content), ("day", "slot"))
    two_queues = read("t\n" + "09:00\n09:30\n10:00\n" * 2)
    for log in (starts_only, two_queues):
        assert "use read_intervals" in log.intervals("1h").doubts[0]


def test_text_from_a_file_stays_text():
    log = read("t\n1\n<script>alert(1)</script>", unit="s", skip_bad_rows=True)
    assert "&lt;script&gt;" in log._repr_html_()
    assert "<script" not in log._repr_html_()


def test_what_pandas_and_spreadsheets_write():
    table = pd.DataFrame(
        {"d": pd.to_timedelta([90, 86_401], "s")}, pd.DatetimeIndex(TIMES[:2], name="t")
    )
    for log in (qt.read_log(table, "t", duration="d"), read(table.to_csv(), duration="d")):
        assert qt.replay(log).departure.tolist() == [90, 86_491]
    mixed = workbook(log=pd.DataFrame({"t": [1.5, "2,75"]}))
    assert read(mixed, unit="s", decimal=",", sheet=0).span == 1.25
    formulas = workbook(log=pd.DataFrame({"t": [1, "=A4+1", 5]}))
    assert "never calculated" in repr(read(formulas, unit="s"))
