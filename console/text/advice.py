"""What is wrong, where it is stuck, and what to press. The window and `status` say the same."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from console.text import units
from console.text.plain_words import plainly
from console.text.status_text import index_state, rebuild_of
from engine.contract.jobs import JobView
from engine.contract.status import IndexStatus, Status

Stage = Literal["source", "buffer", "shards", "publishing"]
Tone = Literal["good", "busy", "warn", "bad", "quiet"]

_HELD_BACK = 5.0  # seconds for which throttled rows may wait without a word


@dataclass(frozen=True)
class Advice:
    tone: Tone
    text: str
    stage: Stage | None = None  # where it is stuck
    remedy: str | None = None  # the action or page to offer
    index: IndexStatus | None = None
    alarming: bool = True  # an index is, or is about to be, not current


def advise(status: Status, *, overdue: bool = False) -> Advice:
    """The first trouble along the pipeline, since it explains whatever comes after it.

    With `overdue` a newer status is late, so this one cannot vouch for the present.
    """
    if trouble := next(troubles(status), None):
        return trouble
    if overdue:
        return Advice("warn", "The engine is slow to answer, so these figures may be out of date.")
    return _calm(status)


def troubles(status: Status) -> Iterator[Advice]:
    for look in (_upstream, _indexes, _publishing, _notices):
        yield from (replace(each, text=plainly(each.text)) for each in look(status))


def _upstream(status: Status) -> Iterator[Advice]:
    source = status.source
    for fault in status.faults:
        yield Advice("bad", fault, remedy="restart")
    if not all(each.serving for each in status.indexes):  # then a warning may be the cause
        yield from (Advice("warn", warning, "shards") for warning in status.warnings)
    if source.state in ("failed", "disconnected"):
        disk = source.reason_code in ("disk_full", "storage_failed")
        text = f"No changes are arriving. {source.reason or ''}"
        yield Advice(
            "bad", text, "buffer" if disk else "source", "cleanup" if disk else "connection"
        )
    elif source.state == "connecting":
        yield Advice("busy", f"Connecting to MongoDB at {source.address}…")
    elif status.buffer.full:
        yield Advice("warn", source.reason or "The buffer is full.", "buffer", "Jobs")


def _indexes(status: Status) -> Iterator[Advice]:
    if failed := [each for each in status.indexes if each.status == "failed"]:
        first = failed[0]
        remedy = "rebuild" if first.generation is None else "Indexes"
        yield Advice(
            "bad", f"{_subject(status, failed)} failed. {first.reason}", "shards", remedy, first
        )
    if wrong := [each for each in status.indexes if each.differences]:
        found = units.counted(sum(each.differences for each in wrong), "difference")
        text = f"{_subject(status, wrong, 'is', 'are')} wrong: a verify found {found}."
        yield Advice("bad", f"{text} Verify with repair.", None, "repair", wrong[0])
    if lagging := [each for each in status.indexes if each.status == "lagging"]:
        lagging.sort(key=lambda each: -(each.lag_seconds or 0))
        worst = lagging[0]
        at_source = (status.source.lag_seconds or 0) > (worst.lag_seconds or 0) / 2
        text = (
            f"{_subject(status, lagging, 'is', 'are')} {units.duration(worst.lag_seconds)} behind"
        )
        if worst.lag_seconds is None:
            text = f"{_subject(status, lagging, 'is', 'are')} behind by an unknown time"
        if worst.catch_up_seconds:
            text += f", catching up in about {units.duration(worst.catch_up_seconds)}"
        reason = worst.reason if worst.reason_code != status.source.reason_code else ""
        stage: Stage = "source" if at_source else "shards"
        yield Advice("warn", f"{text}. {reason or ''}".strip(), stage, "Indexes", worst)
    yield from _unbuilt(status)


def _unbuilt(status: Status) -> Iterator[Advice]:
    """Indexes that cannot answer until a build has ended. One that stands still comes first."""
    building = []
    for index in status.indexes:
        if index.status != "rebuilding" or index.serving:
            continue
        job, name = rebuild_of(status, index), _name(status, index.database, index.name)
        if job and job.state == "paused":
            why = "Its build is paused until you resume it."
        elif job and job.state == "held":
            why = "It is built, and waits for you to swap it in."
        elif job and job.scheduled:
            why = f"Its build is scheduled for {units.moment(job.not_before)}."
        else:
            building.append(index)
            continue
        yield Advice("warn", f"{name} cannot be searched yet. {why}", None, "Jobs", index)
    if building:
        reason = building[0].reason if len(building) == 1 else None
        text = f"{_subject(status, building, 'is', 'are')} being built. {reason or ''}".strip()
        yield Advice("busy", text, None, "Jobs", building[0])


def _publishing(status: Status) -> Iterator[Advice]:
    failing = [e for e in status.indexes if e.publishing and e.publishing.state == "failing"]
    if failing and (figures := failing[0].publishing):
        text = f"{_subject(status, failing, 'is', 'are')} not being published. {figures.reason}"
        yield Advice("bad", text, "publishing", "persist", failing[0])
    held = [
        (each, own)
        for each in status.indexes
        if (own := each.publishing) and own.waiting and (own.oldest_mark_seconds or 0) > _HELD_BACK
    ]
    if held:
        subject = _subject(status, [index for index, _ in held], "is", "are")
        text = f"{subject} being published slowly. {held[0][1].waiting}"
        yield Advice("warn", text, "publishing", None, held[0][0], alarming=False)


def _notices(status: Status) -> Iterator[Advice]:
    def notice(text: str, remedy: str | None, index: IndexStatus | None = None) -> Advice:
        return Advice("warn", text, None, remedy, index, alarming=False)

    if problem := status.configuration_problem:
        yield Advice("warn", f"An edit was not applied, and the indexes run as before. {problem}")
    for job in status.active_jobs:
        work = f"The {job.type} of {_name(status, job.database, job.index)}"
        if job.state not in ("held", "paused") or not job.index or _is_unbuilt(status, job):
            continue
        if job.state == "held":
            held = f"{work} is held, and waits for you to swap it in or discard it."
            yield notice(f"{held} Until then, searches use the old index.", "Jobs")
        else:
            yield notice(f"{work} is paused until you resume it.", "Jobs")
    for index in status.indexes:
        if index.warning:
            text = f"{_name(status, index.database, index.name)}: {index.warning}"
            yield notice(text, "rebuild" if index.outdated else "Indexes", index)
    if dead := [each for each in status.indexes if each.dead_letters]:
        most = max(each.dead_letters for each in dead)
        documents = units.counted(most, "document")
        if any(each.dead_letters < most for each in dead):
            documents = f"up to {documents}"
        text = f"{_subject(status, dead, 'leaves', 'leave')} out {documents}"
        yield notice(f"{text} that could not be indexed.", "dead letters", dead[0])
    if all(each.serving for each in status.indexes):
        yield from (notice(warning, None) for warning in status.warnings)
    if status.source.warning:
        yield notice(status.source.warning, None)
    if status.restart_needed:
        yield notice(
            f"The change to {', '.join(status.restart_needed)} takes a restart of the engine.",
            "restart",
        )
    standby = [e for e in status.indexes if e.publishing and e.publishing.state == "standby"]
    if standby and (figures := standby[0].publishing):
        text = f"{_subject(status, standby, 'is', 'are')} published elsewhere. {figures.reason}"
        yield Advice("quiet", text, alarming=False)


def _calm(status: Status) -> Advice:
    count = len(status.indexes)
    if not count:
        return Advice("quiet", "Connected. There are no indexes yet.", remedy="new")
    if any(e.lag_seconds is None or e.reason_code == "unconfirmed" for e in status.indexes):
        return Advice("busy", "Checking with MongoDB whether the indexes are current…")
    lag = max(each.lag_seconds or 0 for each in status.indexes)
    state = "current" if lag < 3 else f"within {units.duration(lag)} of MongoDB"
    text = f"The index is {state}." if count == 1 else f"All {count} indexes are {state}."
    if rebuilding := [
        each
        for each in status.indexes
        if each.status == "rebuilding"
        and index_state(each, rebuild_of(status, each)) == "rebuilding"
    ]:
        still = "being rebuilt, and keeps answering" if len(rebuilding) == 1 else "being rebuilt"
        return Advice("busy", f"{text} {_subject(status, rebuilding, 'is', 'are')} {still}.")
    if scheduled := [job for job in status.active_jobs if job.scheduled]:
        job = min(scheduled, key=lambda each: each.not_before or each.created_at)
        work = f"A {job.type} of {_name(status, job.database, job.index)}"
        text += f" {work} is scheduled for {units.moment(job.not_before)}."
    return Advice("good", text)


def _is_unbuilt(status: Status, job: JobView) -> bool:
    return any(not each.serving and rebuild_of(status, each) is job for each in status.indexes)


def _subject(
    status: Status, indexes: list[IndexStatus], one: str = "has", many: str = "have"
) -> str:
    first = _name(status, indexes[0].database, indexes[0].name)
    if len(indexes) == 1:
        return f"{first} {one}"
    return f"{first} and {units.counted(len(indexes) - 1, 'other')} {many}"


def _name(status: Status, database: str | None, index: str | None) -> str:
    """One template can serve several databases."""
    return f"{database}.{index}" if database and len(status.databases) > 1 else f"{index}"
