"""When a job with `notBefore` falls due, and when its time has been missed."""

from datetime import UTC, datetime, timedelta

from engine.contract.jobs import JobView

# A job for the night must not begin in the morning's traffic, when its machine wakes.
_MISSED_AFTER = timedelta(hours=1)
MISSED = "A stopped engine or a held job made it miss its time, so it was paused."


def due_since(view: JobView) -> datetime:
    return max(view.created_at, view.not_before or view.created_at)


def waits_for_its_time(view: JobView) -> bool:
    """Whether it was asked for ahead of its time, and has not begun."""
    return due_since(view) > view.created_at and not view.started_at


def is_missed(view: JobView, in_line_at: datetime | None) -> bool:
    """`in_line_at` is when it was last seen to wait only for work that was under way."""
    return datetime.now(UTC) - (in_line_at or due_since(view)) > _MISSED_AFTER
