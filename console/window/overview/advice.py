"""The one sentence that the operator should read first."""

from dataclasses import dataclass
from typing import Literal

from console import formats
from console.window.theme import Tone
from engine.contract.status import IndexStatus, Status

Stage = Literal["source", "buffer", "shards", "publishing"]


@dataclass(frozen=True)
class Advice:
    tone: Tone
    text: str
    stage: Stage | None = None  # where it is stuck
    remedy: str | None = None  # the action to offer
    index: IndexStatus | None = None


def advise(status: Status) -> Advice:
    """The first trouble along the pipeline, since it explains whatever comes after it."""
    return _upstream(status) or _indexes(status) or _calm(status)


def _upstream(status: Status) -> Advice | None:
    source = status.source
    if status.faults:
        return Advice("bad", status.faults[0])
    if source.state in ("failed", "disconnected"):
        return Advice("bad", f"No changes are arriving. {source.reason or ''}", "source")
    if source.state == "connecting":
        return Advice("busy", f"Connecting to MongoDB at {source.address}…")
    if status.buffer.full:
        return Advice("warn", source.reason or "The buffer is full.", "buffer", "cleanup")
    return None


def _indexes(status: Status) -> Advice | None:
    failed = [each for each in status.indexes if each.status == "failed"]
    if failed:
        first = failed[0]
        text = f"{_subject(failed)} failed. {first.reason}"
        return Advice("bad", text, "shards", "rebuild" if first.generation is None else None, first)
    lagging = [each for each in status.indexes if each.status == "lagging"]
    if lagging:
        lagging.sort(key=lambda each: -(each.lag_seconds or 0))
        worst = lagging[0]
        at_source = (status.source.lag_seconds or 0) > (worst.lag_seconds or 0) / 2
        text = f"{_subject(lagging, 'is', 'are')} {formats.duration(worst.lag_seconds)} behind."
        stage: Stage = "source" if at_source else "shards"
        return Advice("warn", f"{text} {worst.reason or ''}", stage, None, worst)
    building = [each for each in status.indexes if not each.serving]
    if building:
        text = f"{_subject(building, 'is', 'are')} being built. {building[0].reason or ''}"
        return Advice("busy", text, None, None, building[0])
    for index in status.indexes:
        if index.warning:
            return Advice("warn", f"{index.name}: {index.warning}", None, None, index)
        if index.dead_letters:
            documents = formats.counted(index.dead_letters, "document")
            text = f"{index.name} is current, but leaves out {documents} that it could not index."
            return Advice("warn", text, None, None, index)
    return None


def _calm(status: Status) -> Advice:
    count = len(status.indexes)
    if not count:
        return Advice("quiet", "There are no indexes yet. Add a template to templates.yaml.")
    lag = max(each.lag_seconds or 0 for each in status.indexes)
    state = "current" if lag < 2 else f"within {formats.duration(lag)} of MongoDB"
    text = f"The index is {state}." if count == 1 else f"All {count} indexes are {state}."
    if rebuilding := [each for each in status.indexes if each.status == "rebuilding"]:
        still = "being rebuilt, and keeps answering" if len(rebuilding) == 1 else "being rebuilt"
        return Advice("busy", f"{text} {_subject(rebuilding, 'is', 'are')} {still}.")
    return Advice("good", text)


def _subject(indexes: list[IndexStatus], one: str = "has", many: str = "have") -> str:
    if len(indexes) == 1:
        return f"{indexes[0].name} {one}"
    return f"{indexes[0].name} and {formats.counted(len(indexes) - 1, 'other')} {many}"
