"""Jobs, their forecasts and their results, in words."""

from console.text.held_text import searches_summary
from console.text.start_time import start_words
from console.text.units import count, counted, duration, percent, size
from engine.contract.jobs import FIRST_BUILD, JobView, Preview
from engine.contract.results import (
    CleanupResult,
    Comparison,
    JobResult,
    RebuildResult,
    RollbackResult,
    SwapResult,
    VerifyResult,
)
from engine.contract.workspace import TemplatePreview

_TITLES = {"cleanup": "Cleanup", "persist": "Publishing", "retry": "Dead-letter retry"}
_RESULT_LABELS = {
    "scanned": "scanned",
    "replayed": "replayed",
    "changed": "corrected",
    "deleted": "deleted",
    "bytes": "freed",
    "checked": "checked",
    "missing": "missing",
    "stale": "stale",
    "extra": "extra",
    "published": "published rows that differ",
    "repaired": "repaired",
    "retried": "retried",
    "cleared": "cleared",
    "written": "rows written",
    "failed": "failed",
    "deadLetters": "dead letters",
    "generation": "now generation",
}
_ONLY_IF_ANY = {"deadLetters", "failed", "repaired", "missing", "stale", "extra", "published"}


def job_title(job: JobView) -> str:
    kind = _TITLES.get(job.type, job.type.capitalize())
    if job.type == "rebuild" and (job.cause or "").startswith(FIRST_BUILD):
        kind = "First build"
    alone = f" ({name} only)" if (name := job.options.get("collection")) else ""
    return " of ".join(filter(None, (kind, job.index))) + alone


def job_state(job: JobView) -> str:
    if job.scheduled and job.state == "queued":
        return "scheduled"
    return "differs" if job.drift else job.state


def job_progress(job: JobView) -> str:
    """Where an unfinished job stands."""
    if job.not_before and job_state(job) == "scheduled":
        return f"starts {start_words(job.not_before)}"
    parts = ["paused" if job.state == "paused" else job.phase]
    if job.total:
        parts.append(f"{count(job.done)} of {count(job.total)}")
    if job.rate:
        parts.append(f"{count(job.rate)}/s")
    if job.eta_seconds:
        parts.append(f"{duration(job.eta_seconds)} left")
    return " · ".join(parts)


def why_waiting(job: JobView) -> str | None:
    return "The engine must be running then." if job.scheduled else job.waiting


def job_detail(job: JobView) -> str:
    if job.finished or job.state == "held":
        return job_outcome(job)
    return " · ".join(filter(None, (job_progress(job), why_waiting(job))))


def job_outcome(job: JobView) -> str:
    """What came of a job that has finished or is held."""
    result = job.result or JobResult()
    if job.state == "held" and (found := comparison_of(job)):
        counts = ", ".join(f"{name} {count(n)}" for name, n in compared(found).items())
        searches = f" {searches_summary(found.searches)}" if found.searches else ""
        return f"{searches} Documents: {counts}.".strip()
    if job.state != "succeeded":
        return job.error or ("Cancelled; the index is as it was." if builds(job) else "Cancelled.")
    text, notes = _listed(result) or "done", list(result.notes or ())
    if isinstance(result, VerifyResult) and not result.found:
        text = f"no differences in {counted(result.checked, 'document')}"
    if isinstance(result, CleanupResult):
        if result.dry_run:
            text = f"dry run: would delete {count(result.deleted)}, would free {size(result.bytes)}"
        if result.held_by:
            text += f"; the rest is still needed by {', '.join(result.held_by[:3])}"
    if isinstance(result, SwapResult) and result.unpublished:
        notes.append(result.unpublished)
    if isinstance(result, RollbackResult) and result.template_not_restored:
        notes.append(result.template_not_restored)
    return " ".join((f"{text[0].upper()}{text[1:]}.", *notes))


def builds(job: JobView) -> bool:
    """Whether it makes a new generation."""
    return job.type == "rebuild" and not job.options.get("collection")


def comparison_of(job: JobView) -> Comparison | None:
    """How a rebuild that is or was held differs from the generation that served."""
    return job.result.comparison if isinstance(job.result, RebuildResult) else None


def compared(found: Comparison) -> dict[str, int]:
    return {
        "added": found.added,
        "removed": found.removed,
        "changed": found.changed,
        "same": found.same,
    }


def entries_summary(found: Comparison) -> str:
    return (
        f"The swap would change the entries of {counted(found.changed, 'document')}, add "
        f"{count(found.added)}, remove {count(found.removed)} and leave {count(found.same)} "
        "unchanged. "
        f"{found.note or ''}"
    ).strip()


def forecast(preview: Preview) -> dict[str, str]:
    if preview.bytes is None:  # it reads, and makes no generation
        time = f"at least {duration(preview.seconds)}" if preview.seconds else "as fast as it goes"
        return {"Documents": f"about {count(preview.documents)}", "Time": time}
    return {
        "Documents": f"about {count(preview.documents)}",
        "Time": f"about {duration(preview.seconds)}",
        "Disk": f"about {size(preview.bytes)} more; {size(preview.free_bytes)} free",
        "Buffer growth": f"about {size(preview.buffer_growth_bytes)} at the present write rate",
    } | publication(preview)


def publication(preview: Preview | TemplatePreview) -> dict[str, str]:
    """What a job will publish, if anything."""
    if preview.publish_bytes is None:
        return {}
    share = preview.oplog_share
    of_oplog = "" if share is None else f", taking {percent(share)} of the oplog"
    return {"Publishes": f"about {size(preview.publish_bytes)}{of_oplog}"}


def _listed(result: JobResult) -> str:
    counts = result.counts
    return ", ".join(
        f"{label} {size(number) if key == 'bytes' else count(number)}"
        for key, label in _RESULT_LABELS.items()
        if (number := counts.get(key)) is not None and (number or key not in _ONLY_IF_ANY)
    )
