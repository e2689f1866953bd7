"""A background thread whose death or stall can be seen from outside."""

import logging
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)


class Worker:
    """Calls `step` until stopped. `step` returns the seconds to rest before its next call."""

    def __init__(
        self, name: str, step: Callable[[], float], *, stuck_after: float | None = None
    ) -> None:
        self.name = name
        self.stopping = threading.Event()
        self._step = step
        self._stuck_after = stuck_after
        self._woken = threading.Event()
        self._busy_since: float | None = None
        self._death: str | None = None
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Cut the current rest short."""
        self._woken.set()

    def beat(self) -> None:
        """Show, from inside a long step, that it is still making progress."""
        self._busy_since = time.monotonic()

    def stop(self) -> None:
        self.stopping.set()
        self._woken.set()

    def join(self, patience: float = 1.0) -> None:
        """Wait for the thread to end. One that hangs on the network is left behind."""
        self._thread.join(patience)

    @property
    def fault(self) -> str | None:
        """Why this worker cannot be relied on, if it cannot."""
        if self._death:
            return self._death
        since = self._busy_since
        if since and self._stuck_after and time.monotonic() - since > self._stuck_after:
            return f"The {self.name} has made no progress for {time.monotonic() - since:.0f} s."
        return None

    def _run(self) -> None:
        try:
            while not self.stopping.is_set():
                self.beat()
                rest = self._step()
                self._busy_since = None
                if rest > 0:
                    self._woken.wait(rest)
                    self._woken.clear()
        except Exception:
            if not self.stopping.is_set():
                self._death = (
                    f"The {self.name} stopped on a fault; see the log. Restart the engine."
                )
                log.exception("%s", self._death)
