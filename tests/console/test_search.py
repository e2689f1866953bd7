"""The flags of `search`. The command runs in this process, which spares each call a start-up."""

import csv
import json
import re

import pytest
from typer.testing import CliRunner

from console.cli.main import app
from engine.common.errors import DeskError
from tests.support import tickets
from tests.support.tickets import shown_id


def test_every_request_has_its_flags_and_is_printed(db, new_engine):
    tickets.fill(db.tickets)
    engine = new_engine(*tickets.TEMPLATES).start().sync()

    def run(*arguments):
        whole = ["-w", str(engine.root), *arguments]
        return CliRunner().invoke(app, whole, catch_exceptions=False).stdout

    def search(index, *flags):
        return run("search", "-i", index, *flags)

    def next_page(said):
        return re.search(r"--start-after \S+", said)[0].split()

    flags = ("tickets", "--in", "zip='10','12'", "--count", "--limit", "2")
    said = search("ordered", *flags, "--fetch", "by.name,likes")
    assert re.search(rf'{re.escape(shown_id(3))} +"user3" +3\n', said)
    assert "2 of 3 from ordered" in said
    said = search("ordered", *flags, "--documents", *next_page(said))
    assert '{ zip: "10", at: ISODate("2026-03-28T23:30:00Z"), title: "<b>[bold]Peña' in said
    assert "type number" in search("ordered", "tickets", "--where", "zip=NumberLong(10)")
    with pytest.raises(DeskError, match="Give one of them"):
        search("ordered", "tickets", "--fetch", "likes", "--documents")
    with pytest.raises(DeskError, match=r"cannot have `list` \(--list or --by\)"):
        search("terms", "-q", "tea", "--by", "likes")

    said = search("terms", "-q", "green", "--limit", "2")
    assert shown_id(5) in search("terms", "-q", "green", *next_page(said))
    assert "advanced" in search("text", "-q", "tea -green")
    flags = ("--syntax", "advanced", "--where", "at>new Date('2026-03-29')", "--facet", "zip")
    said = search("text", "-q", "pena -green", *flags, "--highlight")
    assert said.count("title: <b>[bold]«Peña» black tea") == 2
    assert re.findall(r'zip +"(\d+)" +1', said) == ["11", "12"]

    flags = ("--level", "days", "--by", "likes", "--limit", "2")
    said = search("counter", *flags)
    assert re.findall(r'"(\d+)" +ISODate\S+ +2 +(\d)', said) == [("12", "7"), ("11", "5")]
    rest = json.loads(search("counter", *flags, *next_page(said), "--json"))
    assert ([group["values"]["likes"] for group in rest["groups"]], rest["next"]) == ([3], None)
    assert "1 group from" in search("counter", "--level", "days", "--list", "--key", "zip='11'")
    assert "1 group from" in run("search", "{ index: 'counter', level: 'days', list: {limit: 1} }")
    assert re.findall(r"^(\d)$", search("routing", "--partition", "'11'"), re.M) == ["1", "4"]

    said = search("ordered", "tickets", "--fetch", "by.name,at", "--csv")
    assert said.startswith("\ufeff")
    assert list(csv.reader(said[1:].splitlines())) == [["_id", "by.name", "at"]] + [
        [shown_id(d["likes"]), d["by"]["name"], f"{d['at']:%Y-%m-%dT%H:%M}:00.000Z"]
        for d in db.tickets.find({"deletedAt": None}).sort([("zip", 1), ("at", -1)])
    ]
    assert search("counter", *flags, "--csv").splitlines() == [
        "\ufeffzip,at,n,likes",
        "12,2026-03-28T23:00:00.000Z,2,7",
        "11,2026-03-28T23:00:00.000Z,2,5",
    ]
    assert search("routing", "--key", "4", "--csv").splitlines()[1:] == ["11,"]
    with pytest.raises(DeskError, match="from 1 to 100,000"):
        search("terms", "-q", "tea", "--csv", "--limit", "0")
    with pytest.raises(DeskError, match="Give one of them"):
        search("terms", "-q", "tea", "--csv", "--json")
    assert "left out by the filter" in run("trace", "tickets", shown_id(5))
