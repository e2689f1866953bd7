"""Clears the marks of rows that MongoDB has confirmed."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from engine.publish.rows import Row, Rows


class Confirmations:
    """For one flush. With `beside`, a thread clears a portion's marks while the next is written.

    All are cleared before the block ends, since `marks.clear` must not cross with a later flush.
    """

    def __init__(self, rows: Rows, *, beside: bool) -> None:
        self.rows = rows
        self._thread = ThreadPoolExecutor(1, "confirmed rows") if beside else None
        self._last: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._thread:
            self._thread.shutdown()
        if self._last and not failure:
            self._last.result()

    def add(self, written: list[Row]) -> None:
        if self._thread is None:
            self.rows.confirm(written)
            return
        if self._last:
            self._last.result()
        self._last = self._thread.submit(self.rows.confirm, written)
