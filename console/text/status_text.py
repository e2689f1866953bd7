"""The parts of the engine's status, in words."""

from collections import Counter
from collections.abc import Sequence

from console.text.units import counted, duration, percent, size
from engine.config.pattern import compile_pattern
from engine.contract.jobs import JobView
from engine.contract.status import IndexStatus, SourceStatus, Status


def oplog_window(source: SourceStatus) -> str:
    window, headroom = source.oplog_window_seconds, source.headroom_seconds
    if window is None:
        return "oplog window unavailable"
    growing = headroom is not None and headroom > window * 1.5
    return f"oplog covers {duration(window)}" + (", not yet full" if growing else "")


def relay(source: SourceStatus) -> str:
    return f"through the relay at {source.relay}" if source.relay else ""


def index_titles(indexes: Sequence[IndexStatus]) -> list[str]:
    """Each index's name, with its database if there are several."""
    several = len({index.database for index in indexes}) > 1
    return [f"{index.database}.{index.name}" if several else index.name for index in indexes]


def rebuild_of(status: Status, index: IndexStatus) -> JobView | None:
    """The index's unfinished rebuild. One that is under way comes before one that waits."""
    own = [
        job
        for job in status.active_jobs
        if (job.type, job.index) == ("rebuild", index.name)
        and job.database in (None, index.database)
    ]
    return min(own, key=lambda job: (job.scheduled, job.state == "queued"), default=None)


def index_state(index: IndexStatus, job: JobView | None = None) -> str:
    """The index's status in a word or two. `job` is the one that it has, if any.

    It tells apart what the API's four values do not.
    """
    if index.status in ("failed", "lagging"):
        return index.status
    rebuild = job if job and job.type == "rebuild" else None
    first = index.generation is None
    if rebuild and rebuild.scheduled:
        if first:
            return "not built yet"
    elif rebuild and rebuild.state == "held":
        return "awaits swap"
    elif index.status == "rebuilding":
        if rebuild and rebuild.state == "paused":
            return "build paused" if first else "rebuild paused"
        return "building" if first else "rebuilding"
    if index.reason_code == "unconfirmed":
        return "unconfirmed"
    if index.differences:
        return "differs"
    if index.dead_letters:
        return "incomplete"
    return "warning" if index.warning else "healthy"


def named_collections(indexes: Sequence[IndexStatus]) -> list[str]:
    """The collections that templates name outright."""
    patterns = {index.collection_pattern for index in indexes}
    return sorted(text for text in patterns if compile_pattern(text).is_literal)


def queue(status: Status) -> str:
    counts = Counter[str](
        "scheduled" if job.scheduled and job.state == "queued" else job.state
        for job in status.active_jobs
    )
    parts = [f"{counts['running']} running", f"{counts['queued']} waiting"]
    resting = ("scheduled", "paused", "held")
    return " · ".join(parts + [f"{counts[s]} {s}" for s in resting if counts[s]])


def footprint(status: Status) -> str:
    """What the engine costs MongoDB. The totals are since it started."""
    if (cost := status.footprint) is None:
        return ""
    read = f"{counted(cost.documents_read, 'document')} read"
    if not status.publishing:
        return f"nothing written · {read}"
    rate, share = cost.oplog_bytes_per_second, cost.oplog_share
    oplog = "oplog rate unknown" if rate is None else f"about {size(rate)}/s of oplog"
    oplog += "" if share is None else f" ({percent(share)} of its writes)"
    return f"{oplog} · {size(cost.published_bytes)} published · {read}"
