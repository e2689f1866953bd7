"""Warns in the log when an index leaves out more documents than before."""

import logging
from collections.abc import Mapping

log = logging.getLogger(__name__)

_QUIET_FOR = 60.0
_MOST_LINES = 5


class DeadLetterLog:
    """Names an index at most once a minute, and only a few indexes at a time.

    It gives counts alone: ids and causes are data, which the log and a support bundle leave out.
    """

    def __init__(self) -> None:
        self._told: dict[str, int] = {}
        self._quiet_until: dict[str, float] = {}

    def note(self, counts: Mapping[str, int], now: float) -> None:
        """`counts` has the dead letters of each index that has any, by its label."""
        self._quiet_until = {label: end for label, end in self._quiet_until.items() if end > now}
        self._told = {label: min(self._told.get(label, 0), n) for label, n in counts.items()}
        risen = [
            label
            for label, count in counts.items()
            if count > self._told[label] and label not in self._quiet_until
        ]
        for label in risen[:_MOST_LINES]:
            count, before = counts[label], self._told[label]
            log.warning(
                "%s leaves out %s that could not be indexed%s. `indexdesk dead-letters` and the "
                "Indexes page say which, and why.",
                label,
                "1 document" if count == 1 else f"{count:,} documents",
                f", {count - before:,} more than before" if before else "",
            )
        if rest := risen[_MOST_LINES:]:
            log.warning("Other indexes with new dead letters: %s.", f"{len(rest):,}")
        for label in risen:
            self._told[label], self._quiet_until[label] = counts[label], now + _QUIET_FOR
