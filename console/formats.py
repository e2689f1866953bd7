"""Figures as the window and the commands show them."""

from datetime import datetime

from engine.contract.jobs import JobView

NOTHING = "–"


def count(number: float | None) -> str:
    return NOTHING if number is None else f"{number:,.0f}"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def compact(number: float) -> str:
    """For an axis, where room is short."""
    for size, suffix in ((1e9, " G"), (1e6, " M"), (1e3, " k")):
        if number >= size:
            return f"{number / size:.3g}{suffix}"
    return f"{number:.3g}"


def size(number: float | None) -> str:
    if number is None:
        return NOTHING
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):  # noqa: B007
        if number < 1000:
            break
        number /= 1024
    return f"{number:.{1 if number < 10 and unit != 'B' else 0}f}".removesuffix(".0") + f" {unit}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "unknown"
    if seconds < 10:
        return f"{seconds:.1f} s" if seconds else "0 s"
    for limit, length, unit in ((120, 1, "s"), (7200, 60, "min"), (172800, 3600, "h")):
        if seconds < limit:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds / 86400:.0f} days"


def oplog_window(seconds: float | None) -> str:
    return "oplog window unavailable" if seconds is None else f"oplog covers {duration(seconds)}"


def moment(time: datetime | None) -> str:
    """In local time, with the date only if it is not today's."""
    if time is None:
        return NOTHING
    local = time.astimezone()
    today = local.date() == datetime.now().astimezone().date()
    return local.strftime("%H:%M:%S" if today else "%Y-%m-%d %H:%M")


def job_title(job: JobView) -> str:
    return " of ".join(filter(None, (job.type.capitalize(), job.index)))


def job_progress(job: JobView) -> str:
    """Where an unfinished job stands."""
    parts = ["paused" if job.state == "paused" else job.phase]
    if job.total:
        parts.append(f"{count(job.done)} of {count(job.total)}")
    if job.rate:
        parts.append(f"{count(job.rate)}/s")
    if job.eta_seconds:
        parts.append(f"{duration(job.eta_seconds)} left")
    return " · ".join(parts)


def job_outcome(job: JobView) -> str:
    """What came of a finished job."""
    if job.state != "succeeded":
        return job.error or "Cancelled; nothing was changed."
    result = job.result or {}
    parts = [
        f"{label} {size(value) if key == 'bytes' else count(value)}"
        for key, label in _RESULT_LABELS.items()
        if (value := result.get(key)) is not None and (value or key not in _ONLY_IF_ANY)
    ]
    text = ", ".join(parts) or "done"
    if result.get("dryRun"):
        text = "dry run: " + text.replace("deleted", "would delete").replace("freed", "would free")
    if held := result.get("heldBy"):
        text += f"; the rest is held by {', '.join(held[:3])}"
    return f"{text[0].upper()}{text[1:]}."


_RESULT_LABELS = {
    "scanned": "scanned",
    "replayed": "replayed",
    "changed": "mended",
    "deleted": "deleted",
    "bytes": "freed",
    "deadLetters": "dead letters",
    "generation": "now generation",
}
_ONLY_IF_ANY = {"deadLetters"}
