"""Runs the program in a fork of a process that has imported it, which saves most of a second.

An engine's later starts, and any with its own environment, are real ones. So the tests still cover
a start from nothing, and what is stored is read under another hash seed.
"""

import multiprocessing
import os
import subprocess
import sys
from multiprocessing.connection import Connection

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, "console.cli.main", "engine.runtime.serve"])


class Forked:
    """As much of `subprocess.Popen` as the tests use. Standard output is a pipe."""

    def __init__(self, arguments, stderr):
        read, write = os.pipe()
        self.args = arguments
        self.stdout = os.fdopen(read, "rb")
        with Connection(write) as output:  # multiprocessing can hand a Connection's file over
            given = (arguments, dict(os.environ), output, str(stderr))
            self._process = _CONTEXT.Process(target=_run, args=given)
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


def _run(arguments, environment, output, stderr):
    from console.cli.main import main

    os.environ.clear()
    os.environ.update(environment)
    os.dup2(output.fileno(), 1)
    output.close()
    os.dup2(os.open(stderr, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.argv = ["indexdesk", *arguments]
    main()
