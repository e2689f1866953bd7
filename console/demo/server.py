"""The process behind the demo: it owns the mongod, loads it, and keeps writing to it.

Each line on its standard input names a trouble to cause. It ends when that input closes, which
also happens if its parent is killed.
"""

import math
import queue
import shutil
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path

from bson import ObjectId
from pymongo import MongoClient
from pymongo.errors import PyMongoError

from console.demo.application import EDITED, Application
from console.demo.chat import Chat, Document, scenario
from console.demo.mongod import REPLICA_SET, Mongod
from engine.common.errors import DeskError
from engine.config.workspace import Workspace

_TICK = 0.1
_LOAD_STEP = 250  # for each tick: quick, yet leaving the machine room to draw the window
_BURST = 60_000
_SEARCH_EVERY = 0.5


def run_demo_server(
    program: Path, folder: Path, messages: int, report: Callable[[Document], None]
) -> None:
    orders: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def watch_input() -> None:
        for line in sys.stdin:
            orders.put(line.strip())
        orders.put(None)

    signal.signal(signal.SIGTERM, lambda *_: orders.put(None))
    threading.Thread(target=watch_input, daemon=True).start()
    shutil.rmtree(folder, ignore_errors=True)
    mongod = Mongod(program, folder, ["--replSet", REPLICA_SET, "--oplogSize", "4096"])
    try:
        mongod.launch()
        mongod.become_primary()
        settings = scenario() | {"messages": messages}
        application = Application(Workspace(folder.parent), settings)
        server = _DemoServer(mongod, settings, application)
        threading.Thread(target=_keep_searching, args=[application], daemon=True).start()
        report(
            {"uri": mongod.uri, "database": settings["database"], "publish": settings["publishTo"]}
        )
        due = time.monotonic()
        while True:
            try:
                order = orders.get(timeout=max(0.0, due - time.monotonic()))
            except queue.Empty:
                due = time.monotonic() + _TICK
                server.tick()
                continue
            if order is None:
                return
            report({"said": server.cause(order)})
    finally:
        mongod.kill()  # its data is thrown away, so there is nothing to shut down for
        shutil.rmtree(folder, ignore_errors=True)


def _keep_searching(application: Application) -> None:
    while True:
        time.sleep(_SEARCH_EVERY)
        with suppress(DeskError, HTTPException):  # the engine or an index is not ready
            application.search()


class _DemoServer:
    def __init__(self, mongod: Mongod, settings: Document, application: Application) -> None:
        self._application = application
        self._mongod = mongod
        self._settings = settings
        self._client = MongoClient[Document](mongod.uri, serverSelectionTimeoutMS=3000, w=1)
        self._chat = Chat(self._client[settings["database"]], settings)
        self._chat.add_users()
        self._chat.add_indexes()
        self._loads: deque[Iterator[None]] = deque(
            [self._chat.add_history(settings["messages"], _LOAD_STEP)]
        )
        self._bad: list[ObjectId] = []
        self._running = True

    def tick(self) -> None:
        if not self._running:
            return
        now = time.monotonic()
        tide = 1 + 0.45 * math.sin(now / 17) + 0.2 * math.sin(now / 3.1)
        with suppress(PyMongoError):
            if self._loads and next(self._loads[0], self) is self:
                self._loads.popleft()
            self._chat.talk(round(self._settings["writesPerSecond"] * _TICK * tide))

    def cause(self, trouble: str) -> str:
        """Bring a trouble about. Gives what was done, and what to try."""
        if not self._running and trouble != "start":
            return "MongoDB is stopped. Start it again first."
        try:
            done: str = getattr(self, f"_{trouble}_trouble")()
        except (PyMongoError, DeskError) as error:
            return f"That did not work: {error}"
        return done

    def _burst_trouble(self) -> str:
        self._loads.appendleft(self._chat.add_history(_BURST, 3000))
        return f"Writing {_BURST:,} messages as fast as MongoDB takes them. Watch the lag."

    def _stop_trouble(self) -> str:
        self._mongod.stop()
        self._running = False
        return "MongoDB is stopped. Start it again from the Demo menu."

    def _start_trouble(self) -> str:
        if not self._running:
            self._mongod.launch()
            self._mongod.become_primary()
            self._running = True
        return "MongoDB is running."

    def _bad_trouble(self) -> str:
        self._bad.append(self._chat.add_bad_message())
        return (
            f"Inserted message {self._bad[-1]}, whose sender is 20,000 characters. "
            "Look for its dead letter."
        )

    def _correct_trouble(self) -> str:
        self._chat.correct(self._bad)
        count, self._bad = len(self._bad), []
        return f"Corrected {count:,}. Their dead letters clear by themselves."

    def _edit_trouble(self) -> str:
        change = "restores" if self._application.stage_edit() else "drops"
        return (
            f"Staged an edit of {EDITED} that {change} stemming and the room 'releases'. "
            "Once it is built, review it under Jobs."
        )

    def _build_trouble(self) -> str:
        def build() -> None:
            with suppress(PyMongoError):
                self._chat.build_text_index()

        threading.Thread(target=build, daemon=True).start()
        return "MongoDB is building a text index of its own. Watch it on the MongoDB page."

    def _damage_trouble(self) -> str:
        name = f"{self._settings['database']}.user_by_email"
        rows = self._client[self._settings["publishTo"]][name]
        ids = [row["_id"] for row in rows.aggregate([{"$sample": {"size": 10}}])]
        rows.delete_many({"_id": {"$in": ids[:5]}})
        rows.update_many({"_id": {"$in": ids[5:]}}, {"$set": {"partitions": ["nowhere"]}})
        return (
            f"Damaged {len(ids)} published rows of user_by_email. "
            "Nothing shows until you verify it."
        )
