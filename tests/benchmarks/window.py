"""The window under load, and at rest. It needs a display, or QT_QPA_PLATFORM=offscreen."""

import tempfile
import time
from collections import Counter
from contextlib import contextmanager

import psutil
from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtWidgets import QApplication

from console.window.collector import Collector
from console.window.main_window import MainWindow
from console.window.workspace_view import PAGES
from tests.benchmarks.bench import TEMPLATES, Messages, heading, line, percentile, writing
from tests.support.window import Operator, event_loop

SHARDS = 200
TICK = 0.01


def window(bench):
    app = QApplication([])
    Collector(app)
    kinds = list(TEMPLATES.values())
    others = [
        kinds[n % 5] | {"name": f"index_{n}", "collectionPattern": f"other_{n}"}
        for n in range(SHARDS - 1)
    ]
    with (
        event_loop(app),
        tempfile.TemporaryDirectory() as folder,
        bench.scratch() as db,
        bench.engine(db, TEMPLATES["ordered"], publish={"database": "indexdesk"}) as engine,
    ):
        Messages().fill(db.messages, bench.documents * 2)
        for n in range(SHARDS - 1):
            db[f"other_{n}"].insert_one({"senderId": n, "roomId": "r", "body": "b"})
        engine.sync(3600).set_templates([TEMPLATES["ordered"], *others])
        engine.sync(3600).stop()  # the window starts its own
        operator = Operator(
            lambda: MainWindow(QSettings(f"{folder}/window.ini", QSettings.Format.IniFormat))
        )
        operator.launch()
        operator.pause(1)
        with _stalls() as opening:
            operator.open(engine)
        status = engine.status()
        print(f"\n{len(status['indexes'])} shards, {status['buffer']['events']:,} buffered events")
        print(f"Longest stall while the workspace opens: {max(opening) * 1000:.0f} ms.")
        _under_load(bench, db, engine, operator)
        heading("Idle, on the Overview", "Window", "Engine", "Together")
        _idle(f"{SHARDS} shards", engine.sync(3600), operator)
        engine.set_templates([each | {"collectionPattern": "other_0"} for each in kinds])
        _idle("5 shards", engine.sync(3600), operator)
        operator.quit()


@contextmanager
def _stalls():
    """Gives a list that grows by how late each tick of a timer is."""
    stalls, last = [], time.perf_counter()

    def tick():
        nonlocal last
        now = time.perf_counter()
        stalls.append(now - last - TICK)
        last = now

    timer = QTimer(interval=int(TICK * 1000), timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(tick)
    timer.start()
    yield stalls
    timer.stop()


def _under_load(bench, db, engine, operator):
    longest, memory = Counter(), []
    with writing(bench, db, 2000) as rate:
        job = engine.submit("rebuild", "ordered", qpsLimit=5000)
        with _stalls() as stalls:
            for _ in range(3):
                for place in (*PAGES, "Editor"):
                    before = len(stalls)
                    operator.view.go_to(place) if place == "Editor" else operator.go(place)
                    operator.pause(10 if place == "Overview" else 2)
                    longest[place] = max(longest[place], *stalls[before:])
                memory.append(psutil.Process().memory_info().rss / 1e6)
        reached = rate()
    assert engine.steer(job, "cancel")["state"] in ("cancelled", "running")
    heading(
        "Every page in turn, first openings included, during a rebuild",
        "Writes/s",
        "Stall, 99th percentile (50 ms)",
        "Longest (100 ms)",
        "Memory after each round",
    )
    line(
        f"{len(stalls):,} ticks",
        f"{reached:,.0f}",
        f"{percentile(stalls, 0.99) * 1000:.0f} ms",
        f"{max(stalls) * 1000:.0f} ms",
        ", ".join(f"{each:.0f}" for each in memory) + " MB",
    )
    print("\nLongest on each page:", *(f"{k} {v * 1000:.0f} ms." for k, v in longest.items()))


def _idle(name, engine, operator):
    operator.go("Overview")
    operator.pause(65)  # text indexes let go of their threads after half a minute
    processes = (psutil.Process(), psutil.Process(engine.endpoint["pid"]))
    for each in processes:
        each.cpu_percent()
    operator.pause(20)
    own, its = (each.cpu_percent() for each in processes)
    line(name, f"{own:.1f}%", f"{its:.1f}%", f"{own + its:.1f}%")
