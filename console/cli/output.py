"""Prints for people or for programs. Text from the database is never read as markup or escapes."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from console.text.differences import job_examples, side_titles
from engine.common import extjson
from engine.common.errors import DeskError
from engine.common.redact import redact
from engine.contract.base import Failure
from engine.contract.jobs import JobView

STYLES = {
    "healthy": "green", "connected": "green", "succeeded": "green", "ok": "green",
    "rebuilding": "blue", "running": "blue", "building": "blue",
    "incomplete": "yellow", "unconfirmed": "yellow", "awaits swap": "yellow",
    "build paused": "yellow", "rebuild paused": "yellow", "not built yet": "yellow",
    "lagging": "yellow", "warning": "yellow", "paused": "yellow", "held": "yellow",
    "differs": "yellow", "failed": "red", "disconnected": "red",
}  # fmt: skip

_EXAMPLES = 20
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", str(text)), style)


def word(state: str) -> Text:
    return plain(state, STYLES.get(state, ""))


def say(*parts: str | Text, stderr: bool = False) -> None:
    line = Text.assemble(*(part if isinstance(part, Text) else plain(part) for part in parts))
    Console(stderr=stderr, soft_wrap=True).print(line)


def print_json(body: object) -> None:
    """On one line for a program, indented for a person."""
    print(extjson.dumps(body, indent=2 if sys.stdout.isatty() else None), flush=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> None:
    """A header that starts with `>` is a column of numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        numeric = header.startswith(">")
        table.add_column(
            plain(header.lstrip(">")), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 240)
    with console.capture() as drawn:
        console.print(table)
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def print_differences(job: JobView) -> None:
    """The first of those that a verify or a held rebuild has found, if any."""
    if examples := job_examples(job)[:_EXAMPLES]:
        sides = side_titles(job) if any(any(each.sides) for each in examples) else ()
        headers = ["Difference", "Where", "Which", *sides]
        print_table(headers, (each.cells[: len(headers)] for each in examples))


def print_error(error: DeskError, *, as_json: bool) -> None:
    message = redact(error.message)
    if as_json:
        print_json(Failure.of(error).to_wire())
    else:
        say(plain("error: ", "bold red"), message, stderr=True)
        if error.hint:
            say(error.hint, stderr=True)
