"""The command that shows what the charts show."""

from itertools import groupby
from typing import Annotated

import typer

from console.cli.context import Database, Json, options_of, with_engine
from console.cli.output import print_json, print_table, say
from console.text import history_text, units
from console.text.plain_words import plainly
from engine.common.errors import BadRequest
from engine.config.units import parse_duration
from engine.contract.status import HISTORY_SECONDS, History, Sample

_ROWS = 12


def activity(
    context: typer.Context,
    index: Annotated[str | None, typer.Argument(help="Only this index.")] = None,
    database: Database = None,
    last: Annotated[str, typer.Option(help="How far back, such as 30m, 24h or 7d.")] = "1h",
    json: Json = False,
) -> None:
    """Show lag, dirty keys and rates over time, with outages, gaps and jobs."""
    options, seconds = options_of(context), _seconds(last)
    found = with_engine(options, lambda link: link.client.history(seconds, index, database))
    if index and found.now is None:
        raise BadRequest("This engine keeps no history of single indexes.", "Upgrade it.")
    if options.json:
        print_json(found.to_wire())
    elif found.samples:
        print_activity(found, whole=index is None)
    else:
        say(f"Nothing was recorded in the last {units.duration(seconds)}.")


def print_activity(found: History, *, whole: bool) -> None:
    """`whole` adds what only the engine as a whole has: its load on MongoDB."""
    _print_peaks(found, whole=whole)
    _print_marks(found)


def _seconds(text: str) -> int:
    try:
        seconds = parse_duration(text)
    except ValueError:
        seconds = 0
    if not 1 <= seconds <= HISTORY_SECONDS:
        raise BadRequest(
            "--last must be a duration from 1s to 7d.", "Write it like 30m, 24h or 7d."
        )
    return int(seconds)


def _print_peaks(found: History, *, whole: bool) -> None:
    first = found.samples[0].time
    width = (found.samples[-1].time - first + 1) / _ROWS
    groups = groupby(found.samples, lambda sample: (sample.time - first) // width)
    titles = ["From", ">Peak lag", ">Peak dirty", ">Peak changes/s"]
    titles += [">Peak published/s", ">Peak reads/s"] if whole else []
    print_table(titles, (_peaks(list(group))[: len(titles)] for _, group in groups))
    if found.partial:
        say("Some figures are missing: too many indexes were busy to record them all.")


def _peaks(samples: list[Sample]) -> list[str]:
    def peak(name: str) -> float | None:
        values = (getattr(sample, name) for sample in samples)
        return max((value for value in values if value is not None), default=None)

    return [
        history_text.moment(samples[0].time),
        units.duration(peak("index_lag")),
        units.count(peak("dirty")),
        units.count(peak("events_per_second")),
        units.size(peak("published_bytes_per_second")),
        units.count(peak("documents_read_per_second")),
    ]


def _print_marks(found: History) -> None:
    several = len({mark.database for mark in found.marks if mark.database}) > 1
    rows = [
        [
            history_text.moment(mark.start),
            history_text.mark_title(mark, with_database=several)
            + (f", and {mark.others:,} more like it" if mark.others else ""),
            history_text.mark_length(mark, found.now or mark.start),
            f"{mark.job_state} ({mark.job})" if mark.job else plainly(mark.reason or ""),
        ]
        for mark in found.marks
    ]
    if rows:
        say()
        print_table(["When", "What", ">Length", "Detail"], rows)
