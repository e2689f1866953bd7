"""The commands for staged edits and later starts."""

import json
from datetime import datetime

import pytest

from console.text.start_time import parse_start
from engine.common.errors import BadRequest
from tests.support.engine import template

NOON = datetime(2030, 1, 31, 12).astimezone()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("02:00", (2, 1, 2, 0)),
        ("2am", (2, 1, 2, 0)),
        ("12:30 AM", (2, 1, 0, 30)),
        ("12:00", (2, 1, 12, 0)),
        (" 22.15", (1, 31, 22, 15)),
        ("2030-03-04 05:06", (3, 4, 5, 6)),
    ],
)
def test_a_time_of_day_is_its_next_occurrence(typed, meant):
    assert parse_start(typed, NOON) == datetime(2030, *meant).astimezone()


@pytest.mark.parametrize("typed", ["24:00", "13pm", "2:60", "tonight"])
def test_what_is_no_time_is_refused(typed):
    with pytest.raises(BadRequest, match="not a time"):
        parse_start(typed)


def test_an_edit_is_applied_held_and_compared(db, new_engine, tmp_path):
    db.c.insert_one({"_id": 1, "title": "whale", "blurb": "sea"})
    engine = new_engine(template("terms", "books", "c", "title")).start().sync()
    engine.ask(index="books", query="sea")
    file = tmp_path / "edit.yaml"
    file.write_text("name: books\nkind: terms\ncollectionPattern: c\nfields: [{field: blurb}]\n")
    applied = engine.cli("apply", file, "--hold")
    assert (applied.returncode, engine.index()["generation"]) == (0, 1), applied.stderr
    assert "1 of 1 recent search would get a different answer" in applied.stdout
    assert [line[0] for line in applied.stdout.splitlines() if "{field:" in line] == ["-", "+"]
    compared = engine.cli("compare", engine.jobs()[0]["id"], '{"query": "whale"}', "--json")
    (example,) = json.loads(compared.stdout)["examples"]
    assert [example[side]["answer"]["total"] for side in ("serving", "held")] == [1, 0]
    later = engine.cli("verify", "books", "--not-before", "2999-01-31 02:00")
    assert (later.returncode, "starts on 2999-01-31 at 02:00" in later.stdout) == (0, True)
