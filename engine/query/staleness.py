"""What a generation's answers do not include yet."""

import time
from collections.abc import Sequence

from engine.buffer.buffer import Discontinuity, EventBuffer
from engine.buffer.events import ON_A_COLLECTION, Position
from engine.kinds.base import Batch, Change
from engine.shards.forward_index import Diff, ForwardIndex, as_of, last_events
from engine.shards.generation import Generation
from engine.storage.table import Reader

_MOST_EVENTS = 10_000


def waiting_changes(
    generation: Generation, view: Reader, position: Position, buffer: EventBuffer, head: Position
) -> tuple[Sequence[Change], bool]:
    """What the events up to `head` would change in a view at `position`, and if that is all."""
    try:
        events = buffer.read(position, _MOST_EVENTS, head)
    except Discontinuity:  # the generation has applied them since, and they have been cleaned up
        return [], False
    latest = last_events(events, generation.covers)[0]
    index = ForwardIndex(view, generation.definition.template, generation.forward_index.indexer)
    diff = Diff(index, Batch())
    changes = list(diff.changes([as_of(latest)]))
    cut_short = diff.taken < len(latest) or bool(events and events[-1].number < head.number)
    return changes, not (cut_short or any(event.operation in ON_A_COLLECTION for event in events))


def unpublished_seconds(generation: Generation, output: int) -> float | None:
    state = generation.state
    if state.publication is None:
        return None
    counts = state.dirty.get(output)
    return round(max(0.0, time.time() - counts.since), 3) if counts else 0.0
