"""Takes a scan into a new generation in large steps, each of which is a checkpoint."""

import time
from collections.abc import Callable, Iterable

from engine.jobs.job import Job
from engine.shards.documents import Documents, scanned
from engine.shards.generation import Generation
from engine.source.scan import Page, Place

_STEP_SECONDS = 0.4  # about how long a cancel may wait, and how much work a crash may lose
_FEWEST = 2000
_MOST = 32_000
_STEP_BYTES = 16 << 20


def load(
    job: Job, generation: Generation, pages: Iterable[Page | None], check: Callable[[], None]
) -> None:
    """A step pays for every term or group that it touches, so larger ones are cheaper."""
    step: Documents = {}
    place: Place | None = generation.state.scan
    read, size, goal, due = generation.state.scanned, 0, _FEWEST, time.monotonic() + _STEP_SECONDS
    for page in pages:
        if page:
            step |= scanned(page.place.collection, page.documents)
            place, read = page.place, read + len(page.documents)
            size += sum(map(len, page.documents))
            job.advance(len(page.documents))
        started = time.monotonic()
        if len(step) >= goal or size >= _STEP_BYTES or started >= due or job.paused:
            check()
            if place != generation.state.scan:
                generation.put(step, scan=place, scanned=read)
                fits = len(step) * _STEP_SECONDS / max(time.monotonic() - started, 1e-3)
                goal = int(min(_MOST, max(_FEWEST, fits)))
            step, size, due = {}, 0, time.monotonic() + _STEP_SECONDS
    generation.put(step, scan=None, scanned=read)
