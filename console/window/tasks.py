"""Coroutines that belong to a widget."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

from PySide6.QtCore import QObject

log = logging.getLogger(__name__)


class Slot:
    """Holds one task. Starting another, or destroying the owner, cancels it.

    So an answer never arrives after a newer one, or at a widget that has gone.
    """

    def __init__(self, owner: QObject) -> None:
        self._task: asyncio.Future[Any] | None = None
        owner.destroyed.connect(lambda: self.cancel())

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self, work: Coroutine[Any, Any, Any]) -> None:
        self.cancel()
        self._task = asyncio.ensure_future(work)
        self._task.add_done_callback(_report)

    def cancel(self) -> None:
        if self._task and not self._task.done():
            self._task.cancel()

    async def finished(self) -> None:
        if self._task:
            await asyncio.wait([self._task])


def _report(task: asyncio.Future[Any]) -> None:
    if not task.cancelled() and (error := task.exception()):
        log.error("A task of the window failed.", exc_info=error)
