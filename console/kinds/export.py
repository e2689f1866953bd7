"""Writes every page of a search as CSV, for the window and for the `search` command."""

import asyncio
import csv
import json
import math
import tempfile
from collections.abc import AsyncIterator, Callable
from datetime import datetime
from typing import Any, NamedTuple, TextIO

from bson import ObjectId

from console.api.client import Body, EngineClient
from console.kinds.base import ConsoleKind, ShownAnswer
from console.kinds.sheet import as_number
from console.text import bson_text
from engine.common import extjson
from engine.common.errors import BadRequest

MOST_ROWS = 100_000
_MOST_COLUMNS = 1000
_PAGE = 200  # rows; reading a page of them must not hold up the window
_FORMULA = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # Excel takes the full-width signs too


class Exported(NamedTuple):
    rows: int
    next: str | None  # as `startAfter`, it gives the rows that were left out
    notes: list[str]  # whatever qualifies the answers


async def pages(
    client: EngineClient, kind: ConsoleKind[Any], request: Body, most: int
) -> AsyncIterator[ShownAnswer]:
    """The pages of a search, until it ends or has given `most` rows."""
    after: Body = {}
    while most > 0:
        asked = request
        if kind.has_pages(request):
            asked = kind.paged(request, {"limit": min(most, _PAGE)} | after)
        shown = kind.show(asked, await client.search(asked))
        yield shown
        if shown.view.next is None:
            return
        most, after = most - len(shown.view.rows), {"startAfter": shown.view.next}


async def export_csv(
    client: EngineClient,
    kind: ConsoleKind[Any],
    request: Body,
    out: TextIO,
    most: int = MOST_ROWS,
    progress: Callable[[int], object] = lambda _: None,
) -> Exported:
    """Nothing is written before the last page is read, since any page may add a column."""
    request = {k: v for k, v in request.items() if k not in ("highlight", "count")}
    if request.get("query"):  # without words, facets are what makes a search list everything
        request.pop("facets", None)
    columns: dict[str, str] = {}
    rows, after, doubts, caveat = 0, None, list[str](), ""
    with tempfile.TemporaryFile("w+") as spool:
        async for shown in pages(client, kind, request, most):
            sheet = shown.view.sheet()
            columns |= sheet.columns
            if len(columns) > _MOST_COLUMNS:
                message = f"The documents have more than {_MOST_COLUMNS:,} different fields."
                raise BadRequest(message, "Name the fields to export.")
            print(
                json.dumps([{k: cell(v) for k, v in r.items()} for r in sheet.records]), file=spool
            )
            if not rows:
                doubts = [*shown.doubts, *filter(None, [shown.view.hint])]
            caveat = caveat or ("" if shown.plain else shown.note)
            rows, after = rows + len(sheet.records), shown.view.next
            progress(rows)
        writer = csv.writer(out)
        writer.writerow(map(cell, columns.values()))
        spool.seek(0)
        for page in spool:
            writer.writerows([each.get(key, "") for key in columns] for each in json.loads(page))
            await asyncio.sleep(0)
    return Exported(rows, after, [caveat, *doubts] if caveat else doubts)


def cell(value: object) -> str:
    """A value for a spreadsheet. Text that it would take for a formula gets an apostrophe."""
    if (number := as_number(value)) is not None and math.isfinite(number):
        return str(int(value) if isinstance(value, int) else value)
    if value is None:
        return ""
    if isinstance(value, ObjectId | datetime):
        return bson_text.bare(value)
    write = extjson.readable if isinstance(value, dict | list) else bson_text.shell
    text = str(value) if isinstance(value, str) or number is not None else write(value)
    formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA)
    return f"'{text}" if formula else text
