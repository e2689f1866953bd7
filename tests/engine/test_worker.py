import threading

from engine.concurrency.worker import Worker
from tests.support.waiting import eventually


def test_a_dead_worker_shows(caplog):
    worker = Worker("reader", lambda: 1 / 0)
    worker.start()
    assert "reader stopped on a fault" in eventually(lambda: worker.fault)
    eventually(lambda: "division by zero" in caplog.text)


def test_a_stuck_worker_shows_until_it_moves_again():
    release = threading.Event()
    worker = Worker("writer", lambda: release.wait() and 60, stuck_after=0.01)
    worker.start()
    assert "no progress" in eventually(lambda: worker.fault)
    release.set()
    eventually(lambda: worker.fault is None)
    worker.stop()
