"""The process behind the demo: it owns the mongod, loads it, and keeps writing to it.

It ends when its standard input closes, which also happens if its parent is killed.
"""

import math
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pymongo import MongoClient
from pymongo.errors import PyMongoError

from console.demo.chat import Chat, Document, scenario
from console.demo.mongod import REPLICA_SET, Mongod

_TICK = 0.1
_LOAD_STEP = 600  # for each tick: quick, yet leaving the machine room to draw the window


def run_stage(program: Path, folder: Path, ready: Callable[[Document], None]) -> None:
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())

    def watch_input() -> None:
        sys.stdin.read()
        stop.set()

    threading.Thread(target=watch_input, daemon=True).start()
    shutil.rmtree(folder, ignore_errors=True)
    mongod = Mongod(program, folder, ["--replSet", REPLICA_SET, "--oplogSize", "512"])
    settings = scenario()
    try:
        mongod.launch()
        mongod.become_primary()
        client = MongoClient[Document](mongod.uri, serverSelectionTimeoutMS=500, w=1)
        chat = Chat(client[settings["database"]], settings)
        chat.add_users()
        ready({"uri": mongod.uri, "database": settings["database"]})
        _perform(chat, settings, stop)
    finally:
        mongod.kill()  # its data is thrown away, so there is nothing to shut down for
        shutil.rmtree(folder, ignore_errors=True)


def _perform(chat: Chat, settings: Document, stop: threading.Event) -> None:
    history = chat.add_history(settings["messages"], _LOAD_STEP)
    due = time.monotonic()
    while not stop.wait(max(0.0, due - time.monotonic())):
        due = time.monotonic() + _TICK
        tide = 1 + 0.45 * math.sin(due / 17) + 0.2 * math.sin(due / 3.1)
        with suppress(PyMongoError):
            next(history, None)
            chat.talk(round(settings["writesPerSecond"] * _TICK * tide))
