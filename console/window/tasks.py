"""Coroutines that belong to a widget."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any

from PySide6.QtCore import QObject
from shiboken6 import isValid

from engine.common.errors import DeskError

log = logging.getLogger(__name__)


class TaskSlot:
    """Holds one task. Starting another, or destroying the owner, cancels it.

    So an answer never arrives after a newer one, or at a widget that has gone.
    """

    def __init__(self, owner: QObject) -> None:
        self._task: asyncio.Future[Any] | None = None
        self._owner = owner
        owner.destroyed.connect(lambda: self.cancel())

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self, work: Coroutine[Any, Any, Any]) -> None:
        self.cancel()
        self._task = asyncio.ensure_future(work)
        self._task.add_done_callback(_report)

    def attempt(
        self,
        work: Coroutine[Any, Any, Any],
        failed: Callable[[DeskError], object],
        *,
        after: float = 0,
    ) -> None:
        """Start work that may fail in a way the operator should see. `after` lets typing finish."""

        async def guarded() -> None:
            try:
                await asyncio.sleep(after)
                await work
            except DeskError as error:
                failed(error)
            except OSError as error:
                cause = error.strerror or "it cannot be used"
                failed(DeskError(f"{error.filename or 'A file'}: {cause}.", "Check the path."))

        self.start(guarded())
        assert self._task is not None
        self._task.add_done_callback(lambda _: work.close())  # it may never have begun

    def then(self, callback: Callable[[], object]) -> None:
        """Call this when the present task has ended by itself."""
        assert self._task is not None
        self._task.add_done_callback(
            lambda task: task.cancelled() or not isValid(self._owner) or callback()
        )

    def cancel(self) -> None:
        if self._task and not self._task.done():
            self._task.cancel()

    async def finished(self) -> None:
        if self._task:
            await asyncio.wait([self._task])


def _report(task: asyncio.Future[Any]) -> None:
    if not task.cancelled() and (error := task.exception()):
        log.error("A task of the window failed.", exc_info=error)
