"""The marks of the engine's history, in words."""

from datetime import UTC, datetime

from console.text import job_text, units
from engine.contract.jobs import JobView
from engine.contract.status import Mark

SPANS = {"5 min": 300, "1 h": 3600, "24 h": 86400, "7 days": 604800}


def moment(at: float) -> str:
    return units.moment(datetime.fromtimestamp(at, UTC))


def mark_title(mark: Mark, *, with_database: bool = False) -> str:
    index = f"{mark.database}.{mark.index}" if with_database and mark.database else mark.index
    if mark.kind == "job":
        named = {"type": mark.job_type or "job", "index": index, "cause": mark.reason}
        rest = {"id": mark.job or "", "state": "queued", "phase": "", "created_at": mark.start}
        return job_text.job_title(JobView.model_validate(named | rest))
    if mark.kind == "gap":
        return f"{index} lost continuity"
    if mark.kind == "outage":
        return "MongoDB unreachable" if mark.unreachable else "Change stream stopped"
    return "Engine off" if mark.kind == "off" else mark.kind.capitalize()


def mark_length(mark: Mark, now: float) -> str:
    length = units.duration(max(0.0, (now if mark.end is None else mark.end) - mark.start))
    return f"{length} so far" if mark.end is None else length


def mark_line(mark: Mark, now: float, *, with_database: bool = False) -> str:
    others = f"and {mark.others:,} more like it" if mark.others else None
    title = mark_title(mark, with_database=with_database)
    parts = (moment(mark.start), title, mark.job_state, mark_length(mark, now), others)
    return " · ".join(filter(None, parts))
