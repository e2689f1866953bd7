"""Runs the program in a fork of a process that has imported it, which saves most of its start.

Tests that are marked `unforked` start it from nothing. Only then does it get standard input.
"""

import importlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from unittest import mock

from engine.system import failpoints

_CONTEXT = multiprocessing.get_context("forkserver")
_READ_AFTER_IMPORT = {failpoints.VARIABLE, "INDEXDESK_TOKEN"}
_STARTING = threading.Lock()
# An engine's starts take these in turn, so that what it stored is read under another hash seed.
_SERVERS = [forkserver.ForkServer() for _ in range(2)]
for _server in _SERVERS:
    _server.set_forkserver_preload([__name__, "console.cli.main", "engine.runtime.serve"])


def can_fork(environment):
    """Whether these variables would take effect in a fork."""
    return environment.keys() <= _READ_AFTER_IMPORT


class Forked:
    """As much of `subprocess.Popen` as is used. Standard output is a pipe, unless it is given."""

    stdin = None

    def __init__(self, arguments, environment=None, *, stdout=None, stderr=None, turn=0):
        self.args = arguments
        server = _SERVERS[turn % len(_SERVERS)]
        with ExitStack() as stack:
            if stdout is None:
                read, write = os.pipe()
                self.stdout = os.fdopen(read, "rb")
                stdout = stack.enter_context(os.fdopen(write, "wb"))
            stderr = stderr or stack.enter_context(open(os.devnull, "wb"))  # noqa: PTH123
            # multiprocessing can hand a Connection's file over
            files = [stack.enter_context(Connection(os.dup(e.fileno()))) for e in (stdout, stderr)]
            given = (arguments, {**os.environ, **(environment or {})}, files)
            self._process = _CONTEXT.Process(target=_run, args=given)
            connect = server.connect_to_new_process
            with _STARTING, mock.patch.object(forkserver, "connect_to_new_process", connect):
                self._process.start()
        self.pid = self._process.pid
        self.kill, self.terminate = self._process.kill, self._process.terminate

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        os.kill(self.pid, number)


def run(arguments, environment, *, timeout, check=False):
    """As `subprocess.run` with the output captured as text."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = Forked(arguments, environment, stdout=stdout, stderr=stderr)
        try:
            status = process.wait(timeout)
        finally:
            process.kill()
        stdout.seek(0)
        stderr.seek(0)
        done = subprocess.CompletedProcess(arguments, status, stdout.read(), stderr.read())
    if check:
        done.check_returncode()
    return done


def _run(arguments, environment, files):
    from console.cli.main import main

    os.environ.clear()
    os.environ.update(environment)
    importlib.reload(failpoints)
    for number, file in enumerate(files, start=1):
        os.dup2(file.fileno(), number)
        file.close()
    sys.argv = ["indexdesk", *arguments]
    main()
