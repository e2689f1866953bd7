"""One run of ssh, with a Unix socket in a private folder for each address that it forwards to."""

import os
import re
import select
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path

from engine.concurrency.locks import Rank, ranked_lock
from engine.config.ssh import SshSettings
from engine.source.ssh import command

# Runs ssh, and closes its own output when that ends. Its input is a pipe that only we hold, so
# however this process ends, the read returns, and the folder and the process group go.
_GUARD = """
folder=$1; shift
{ "$@" >/dev/null; :; } </dev/null &
exec >/dev/null 2>&1
read -r _
rm -rf -- "$folder"
kill -s KILL 0
"""
_LONGEST_FOLDER = 60  # bytes, since a socket's whole path may have only about 100
_LONGEST_LINE = 4096
_MEMBER = re.compile(r"[\w:][\w.:-]*", re.ASCII)


class Session:
    def __init__(self, ssh: SshSettings) -> None:
        self._program = command.find_ssh()
        arguments = command.log_in(self._program, ssh)
        short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER
        self._folder = Path(
            tempfile.mkdtemp(prefix="indexdesk-ssh-", dir=None if short else "/tmp")
        )
        try:
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, "indexdesk-ssh", self._folder, *arguments],
                cwd=self._folder,
                env=command.environment(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,  # so it has no terminal to ask at, and Ctrl-C spares it
            )
        except OSError:
            self._folder.rmdir()
            raise
        self.ended = False
        self._unfinished = b""
        self._sockets: dict[tuple[str, int], str] = {}
        self._numbers = count()
        self._forwarding = ranked_lock(Rank.LEAF)

    @property
    def logged_in(self) -> bool:
        return (self._folder / command.CONTROL_SOCKET).exists()

    def read(self, seconds: float) -> list[str]:
        """The lines that ssh prints next, if it does within this time. It also notes the end."""
        assert self._guard.stdout
        assert self._guard.stderr
        errors, output = self._guard.stderr.fileno(), self._guard.stdout.fileno()
        waiting = select.poll()  # select() itself fails on a descriptor above 1023
        for each in (errors, output):
            waiting.register(each, select.POLLIN)
        ready = {each for each, _ in waiting.poll(seconds * 1000)}
        data = os.read(errors, 1 << 16) if errors in ready else b""
        self.ended = output in ready
        *lines, rest = (self._unfinished + data + b"\n" * self.ended).split(b"\n")
        self._unfinished = rest[:_LONGEST_LINE]
        return [line.decode(errors="replace").rstrip() for line in lines]

    def connect(self, host: str, port: int, timeout: float | None) -> socket.socket:
        """A connection to an address as the SSH host sees it. If that fails there, it closes."""
        path = self._folder / self._socket_for(host, port)
        connection = socket.socket(socket.AF_UNIX)
        try:
            connection.settimeout(timeout)
            connection.connect(str(path))
        except OSError:
            connection.close()
            raise
        return connection

    def _socket_for(self, host: str, port: int) -> str:
        if not _MEMBER.fullmatch(host):  # the server names its members
            raise ConnectionError("only a host and a port can be reached through the SSH tunnel")
        with self._forwarding:
            if (host, port) not in self._sockets:
                name = f"{next(self._numbers)}.sock"
                request = command.forward(self._program, name, host, port)
                with suppress(subprocess.TimeoutExpired):
                    if not command.run(request, self._folder).returncode:
                        self._sockets[host, port] = name
            if (host, port) not in self._sockets:
                raise ConnectionError("ssh did not take the request to forward")
            return self._sockets[host, port]

    def close(self) -> None:
        with suppress(OSError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        with self._guard:  # closes the pipes, and waits for it
            shutil.rmtree(self._folder, ignore_errors=True)
