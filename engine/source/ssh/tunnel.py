"""Keeps one ssh logged in, and says why when it is not."""

import logging
import socket
import subprocess
import threading
import time
from collections import deque
from contextlib import closing

from engine.common.backoff import Backoff
from engine.concurrency.worker import Worker
from engine.config.ssh import SshSettings
from engine.source.problems import Problem, Refused, Unreachable
from engine.source.ssh import failures
from engine.source.ssh.session import Session

log = logging.getLogger(__name__)

_LOGIN = 30.0  # seconds; an agent or a ProxyCommand may wait for somebody without end
_STEADY = 10.0  # a tunnel that closes sooner counts as one more failure in a row
_RECENT = 3.0  # the driver tries each member at least every 2 s


class Tunnel:
    def __init__(self, ssh: SshSettings, backoff: Backoff, *, quiet: bool = False) -> None:
        self.ssh = ssh
        self.problem: Problem | None = None  # why it is down
        self.tried = threading.Event()  # it has opened or failed once
        self.worker = Worker("SSH tunnel", self._step)
        self._backoff = backoff
        self._quiet = quiet
        self._failures = 0
        self._session: Session | None = None
        self._not_forwarded: dict[type, tuple[Problem, float]] = {}

    @property
    def not_forwarded(self) -> Problem | None:
        """Why the SSH host has lately failed to pass a connection on. ssh does not say which."""
        for kind in (Refused, Unreachable):
            problem, at = self._not_forwarded.get(kind, (None, 0.0))
            if problem and time.monotonic() - at < _RECENT:
                return problem
        return None

    def connect(self, host: str, port: int, timeout: float | None) -> socket.socket:
        """A connection through the tunnel. While that is down, there is none."""
        self.tried.wait(timeout)
        if session := self._session:
            return session.connect(host, port, timeout)
        raise ConnectionError("the SSH tunnel is not open")

    def close(self) -> None:
        self.worker.stop()
        self.worker.join()

    def _step(self) -> float:
        try:
            with closing(Session(self.ssh)) as session:
                self._report(self._attend(session))
        except (Refused, Unreachable) as problem:
            self._report(problem)
        except subprocess.TimeoutExpired as error:
            self._report(failures.timed_out(self.ssh, error.timeout))
        except OSError as error:
            message = f"ssh could not be started: {error.strerror}."
            hint = "Check the ssh on PATH, and the room in the temporary folder."
            self._report(Unreachable(message, hint, code="ssh_unreachable"))
        self._failures += 1
        return self._backoff.delay(self._failures)

    def _attend(self, session: Session) -> Problem:
        """Follow one ssh until it ends, and give the reason."""
        printed: deque[str] = deque(maxlen=100)
        began = time.monotonic()
        while not (session.ended or self.worker.stopping.is_set()):
            for line in session.read(0.2 if self._session else 0.02):
                if problem := failures.not_forwarded(self.ssh, line):
                    self._not_forwarded[type(problem)] = (problem, time.monotonic())
                if not (problem and self._session):
                    printed.append(line)
            if self._session:
                if not session.logged_in:  # ssh is ending, or its folder was cleaned away
                    printed += session.read(0.2)
                    break
            elif session.logged_in:
                printed.clear()
                self._opened(session)
                began = time.monotonic()
            elif time.monotonic() - began > _LOGIN:
                return failures.timed_out(self.ssh, _LOGIN)
        if self._session and time.monotonic() - began > _STEADY:
            self._failures = 0
        return failures.ended(self.ssh, printed, was_open=self._session is not None)

    def _opened(self, session: Session) -> None:
        self._session, self.problem, self._not_forwarded = session, None, {}
        self.tried.set()
        if not self._quiet:
            log.info("The SSH tunnel through %s is open.", self.ssh.host)

    def _report(self, problem: Problem) -> None:
        if not (self._quiet or self.worker.stopping.is_set()) and (
            self.problem is None or self.problem.code != problem.code
        ):
            log.warning("%s", problem)
        self._session, self.problem = None, problem
        self.tried.set()
