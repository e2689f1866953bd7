"""Where the engine's log goes: a file, and the last lines in memory for the window."""

import logging
from collections import deque
from datetime import UTC, datetime
from itertools import count
from logging.handlers import RotatingFileHandler
from pathlib import Path

from engine.contract.status import LogLine
from engine.redact import redact


class _Redacting(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))


class Logbook(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._lines: deque[LogLine] = deque(maxlen=5000)
        self._numbers = count(1)

    def install(self, file: Path, *, echo: bool) -> None:
        handlers: list[logging.Handler] = [
            RotatingFileHandler(file, maxBytes=5 << 20, backupCount=2, encoding="utf-8"),
            *([logging.StreamHandler()] if echo else []),
        ]
        for handler in handlers:
            handler.setFormatter(_Redacting("%(asctime)s %(levelname)-7s %(message)s"))
        logging.raiseExceptions = False  # a full disk must not add tracebacks to the trouble
        logging.basicConfig(level=logging.WARNING, handlers=[self, *handlers], force=True)
        logging.getLogger("engine").setLevel(logging.INFO)

    def emit(self, record: logging.LogRecord) -> None:
        line = LogLine(
            number=next(self._numbers),
            time=datetime.fromtimestamp(record.created, UTC),
            level=record.levelname.lower(),
            message=redact(record.getMessage()),
        )
        self._lines.append(line)

    def after(self, number: int) -> list[LogLine]:
        return [line for line in list(self._lines) if line.number > number]
