"""An answer's values as cells, marks and lines."""

from datetime import UTC, datetime

import pytest
from bson import Decimal128, Int64, ObjectId
from hypothesis import given
from hypothesis import strategies as st

from console.kinds.export import cell
from console.kinds.words.marking import Marker
from console.text import bson_text, shell
from console.text.reading import as_typed, read
from console.window.query.series import axis_steps, with_zeros
from engine.kinds.analysis import analyzer_named


@pytest.mark.parametrize(
    "text", ["=1+1", "+44 20", "-5", "@SUM(A1)", "\t1", "\r1", " =1", "\uff1d1"]
)
def test_text_that_looks_like_a_formula_stays_text(text):
    assert cell(text) == f"'{text}"


def test_other_values_are_written_as_a_spreadsheet_reads_them():
    values = [-5, -2.5, Int64(-7), Decimal128("-1.10"), float("-inf"), True, None, "a-b", [1, "é"]]
    assert list(map(cell, values)) == [
        "-5", "-2.5", "-7", "-1.10", "'-inf", "true", "", "a-b", '[1, "é"]',
    ]  # fmt: skip


@pytest.mark.parametrize("types", [[], ["string"], ["number", "string"], ["date"], ["ObjectId"]])
def test_a_suggestion_is_read_back_as_the_value_it_stands_for(types):
    texts = ["tea", "10", "null", "true", "2026-01-01", "a, b", " x", "", "a" * 24, "Long(1)", "'"]
    for value in [
        *texts,
        10,
        2.5,
        None,
        False,
        ObjectId("a" * 24),
        datetime(2026, 1, 1, tzinfo=UTC),
    ]:
        found = read(as_typed(value, types), types).value
        assert bson_text.shell(found) == bson_text.shell(value)


def test_an_indented_document_is_read_back():
    document = {"a b": [{"c": [1, 2]}, [], {}], "d": {"e": "x\ny"}, "f": list(range(20))}
    text = "".join(bson_text.indented(document))
    assert (shell.loads(text), "\n      c: [1, 2]\n" in text) == (document, True)


PIECES = st.sampled_from(
    ["tea", "Tea", "TEAS", "Peña", "pena", "ß", "東京", "京", " ", " ", "-", "_", "😀"]
)


@pytest.mark.parametrize("analyzer", ["simple", "unicode"])
@given(st.lists(PIECES, max_size=12).map("".join), st.sampled_from(["tea", "PENA", "peña", "京"]))
def test_a_terms_search_marks_what_the_engine_matches(analyzer, text, word):
    engine = analyzer_named(analyzer)
    matched = [(a, b) for a, b, term in engine.spans(text) if [term] == engine.phrase(word)]
    marked = Marker(word, analyzer).highlights("f", text)
    assert [each for found in marked for each in found.ranges] == matched


def test_a_line_drops_to_zero_where_buckets_are_missing():
    hours = {0: 1.0, 3600: 2.0, 5 * 3600: 3.0}
    assert list(with_zeros(hours, "hour")) == [
        (0, 1), (3600, 2), (2 * 3600, 0), (4 * 3600, 0), (5 * 3600, 3),
    ]  # fmt: skip
    long_day = {0: 1.0, 25 * 3600: 2.0}  # the clocks go back
    assert dict(with_zeros(long_day, "day")) == long_day


def test_an_axis_holds_zero_and_every_value():
    assert axis_steps([0]) == [0, 1]
    assert axis_steps([1, 2]) == [0, 1, 2]
    assert axis_steps([-30, 62]) == [-50, 0, 50, 100]
