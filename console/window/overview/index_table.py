"""The table of indexes."""

from collections.abc import Iterable
from typing import NamedTuple

from PySide6.QtGui import QAction

from console.text import glossary, job_text, status_text, units
from console.window.actions import Actions
from console.window.theme import tone_of
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.contract.jobs import JobView
from engine.contract.status import IndexStatus, Status


class IndexRow(NamedTuple):
    shard: IndexStatus
    title: str
    job: JobView | None

    @property
    def state(self) -> str:
        return status_text.index_state(self.shard, self.job)


def key_of(index: IndexStatus) -> tuple[str, str]:
    return index.database, index.name


def by_urgency(jobs: Iterable[JobView]) -> list[JobView]:
    """First those under way, then those that wait their turn, then those that wait for a time."""
    return sorted(jobs, key=lambda job: (job.scheduled, job.state == "queued"))


def _first(own: JobView | None, shared: JobView | None) -> JobView | None:
    return by_urgency((own, shared))[0] if own and shared else own or shared


def rows_of(status: Status) -> list[IndexRow]:
    jobs = {(job.database, job.index): job for job in reversed(by_urgency(status.active_jobs))}
    return [
        IndexRow(
            index,
            title,
            _first(jobs.get(key_of(index)), jobs.get((None, index.name))),
        )
        for index, title in zip(
            status.indexes, status_text.index_titles(status.indexes), strict=True
        )
    ]


def job_sentence(job: JobView) -> str:
    """What an unfinished job is doing, or waits for."""
    title = job_text.job_title(job)
    if job.state == "held":
        return f"{title} is held, and waits for you to swap it in or discard it."
    if job_text.job_state(job) == "scheduled":
        return f"{title} {job_text.job_progress(job)}. {job_text.why_waiting(job)}"
    return f"{title}: {job_text.job_detail(job)}"


def _built(row: IndexRow, value: float | None) -> float | None:
    return None if row.shard.generation is None else value


def _lag(row: IndexRow) -> float | None:
    lag = row.shard.lag_seconds
    return _built(row, float("inf") if lag is None else lag)


def _show_lag(lag: float | None) -> str:
    return units.NOTHING if lag is None else units.duration(None if lag == float("inf") else lag)


_COLUMNS: list[Column[IndexRow]] = [
    Column("Index", lambda row: row.title),
    Column("Kind", lambda row: row.shard.kind, width=80),
    Column(
        "Status",
        lambda row: row.state,
        width=120,
        tone=lambda row: tone_of(row.state),
        tip=lambda row: row.shard.reason or row.shard.warning,
    ),
    Column(
        "Generation",
        lambda row: row.shard.generation,
        units.count,
        60,
        numeric=True,
        about=glossary.GENERATION,
    ),
    Column("Documents", lambda r: _built(r, r.shard.documents), units.count, 104, numeric=True),
    Column("Lag", _lag, _show_lag, 84, numeric=True, about=glossary.LAG),
    Column(
        "Events behind",
        lambda r: _built(r, r.shard.lag_events),
        units.count,
        80,
        numeric=True,
        about=glossary.BEHIND,
    ),
    Column(
        "Dirty",
        lambda r: r.shard.dirty if r.shard.publishing else None,
        units.count,
        76,
        numeric=True,
        about=glossary.DIRTY,
    ),
    Column(
        "Job",
        lambda row: job_text.job_state(row.job) if row.job else "",
        width=120,
        progress=lambda row: row.job.fraction if row.job and row.job.state == "running" else None,
        tip=lambda row: job_sentence(row.job) if row.job else None,
    ),
]


def index_table(actions: Actions) -> Table[IndexRow]:
    table = Table("Indexes", _COLUMNS, lambda row: key_of(row.shard), "No indexes yet.")
    table.offer("Show the index", lambda row: actions.wanted.emit("Indexes", row.shard))
    offer_actions(table, actions)
    return table


def offer_actions(table: Table[IndexRow], actions: Actions) -> None:
    """A menu is opened on the picked row, at which the page aims the actions."""

    def offer(action: QAction) -> None:
        table.offer(action.text(), lambda _: action.trigger(), lambda _: action.isEnabled())

    table.offer("Show its job", lambda row: actions.wanted.emit("Jobs", row.job), lambda r: r.job)
    for name in ("edit", "rebuild", "verify", "rollback", "persist", "retry", "remove"):
        offer(actions.by_name[name])
