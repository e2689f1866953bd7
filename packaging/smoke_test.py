"""Runs the packed app as a user would get it: elsewhere, with nothing but a home and a display."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from console.demo.mongod import find_mongod
from engine.kinds.registry import KINDS

_PATIENCE = 180.0


class App:
    def __init__(self, program: Path, home: Path, display: str) -> None:
        self._program = program
        self._home = home
        self._environment = {"HOME": str(home), "DISPLAY": display, "PATH": "", "PYTHONTZPATH": ""}

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [self._program, *arguments],
            env=self._environment,
            cwd=self._home,
            capture_output=True,
            text=True,
            timeout=_PATIENCE,
            check=False,
        )

    def ask(self, *arguments: str) -> Any:
        done = self.run(*arguments, "--json")
        require(done.returncode == 0, f"`{' '.join(arguments)}` failed: {done.stdout}{done.stderr}")
        return json.loads(done.stdout)

    @contextmanager
    def window(self, *arguments: str) -> Iterator[tuple[psutil.Process, float]]:
        """Gives the process, and the seconds until its window showed. It must end cleanly."""
        started = time.monotonic()
        process = psutil.Popen([self._program, *arguments], env=self._environment, cwd=self._home)
        try:
            wait_for("a window", lambda: process.poll() is not None or self._shows(process.pid))
            require(process.poll() is None, "The window ended as it started.")
            yield process, time.monotonic() - started
            family = process.children(recursive=True)
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
            status = process.wait(_PATIENCE)
        require(status == 0, f"The window ended with status {status}.")
        wait_for("its processes to end", lambda: not any(map(_command_of, family)))

    def _shows(self, pid: int) -> bool:
        search = [str(shutil.which("xdotool")), "search", "--onlyvisible", "--pid", str(pid)]
        return not subprocess.run(search, env=self._environment, capture_output=True).returncode


def smoke_test(archive: Path, package: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="indexdesk-") as name, _display() as display:
        folder = Path(name)
        shutil.unpack_archive(archive, folder)
        subprocess.run(["dpkg-deb", "--extract", package, folder / "root"], check=True)
        _start(App(folder / "indexdesk" / "indexdesk", folder, display))
        _demo(App(folder / "root/usr/bin/indexdesk", folder, display), folder / "demo")


def _start(app: App) -> None:
    times = []
    for _ in range(5):
        with app.window() as (_, seconds):
            times.append(seconds)
    median = statistics.median(times)
    print(f"The window is up in {median:.2f} s (median of 5; the first took {times[0]:.2f} s).")
    said = app.run("demo").stderr
    require("MongoDB Community Server" in said, f"Without a mongod, the demo said: {said}")


def _demo(app: App, workspace: Path) -> None:
    where = ("--workspace", str(workspace))
    with app.window(*where, "demo", "--mongod", str(find_mongod())) as (window, _):
        wait_for("the engine", (workspace / "data" / "engine.json").exists)

        def indexes() -> list[dict[str, Any]]:
            return list(app.ask(*where, "status")["indexes"])

        wait_for("sample data", lambda: max(each["documents"] for each in indexes()) >= 50_000)
        names = {each["kind"]: each["name"] for each in indexes()}
        workers = False
        for kind in KINDS:
            with ThreadPoolExecutor() as aside:
                job = aside.submit(app.ask, *where, "rebuild", names[kind], "--qps-limit", "0")
                while not wait([job], 0.1).done:
                    family = window.children(recursive=True)
                    workers |= any("--multiprocessing-fork" in _command_of(each) for each in family)
            result = job.result()["result"]
            require(result["scanned"] > 0, f"The {kind} rebuild read nothing.")
            print(f"Rebuilt the {kind} index from {result['scanned']:,} documents.", flush=True)
        require(workers, "No worker process was started.")
    log = (workspace / "data" / "engine.log").read_text()
    require("ERROR" not in log, f"The engine logged errors:\n{log}")


@contextmanager
def _display() -> Iterator[str]:
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x800x24"]
    command.append("-noreset")  # or it refuses clients for a moment whenever its last one leaves
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout is not None
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def _command_of(process: psutil.Process) -> list[str]:
    """Empty once it has ended."""
    with suppress(psutil.Error):
        return list(process.cmdline())
    return []


def wait_for(what: str, check: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not check():
        require(time.monotonic() < deadline, f"Gave up waiting for {what}.")
        time.sleep(0.03)


def require(condition: bool, problem: str) -> None:
    if not condition:
        sys.exit(f"The packed app failed its smoke test. {problem}")
