"""The history's store and recorder, on a given clock and without an engine."""

import resource
import signal
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import pytest

from engine.common.errors import NewerFormat, Reason
from engine.contract.jobs import JobView
from engine.contract.status import HISTORY_SECONDS, Mark, Sample
from engine.status.history import HistoryRecorder, WatchedJobs
from engine.status.history_file import HistoryFile
from engine.status.history_rows import NOT_SERVING, Figures, key_of
from engine.status.history_store import MARKS_KEPT, MARKS_SENT, TIERS, HistoryStore, Tier
from engine.status.sampling import Reading

START = 1_800_000_000
A, B = key_of("db", "a"), key_of("db", "b")


def sample(at, dirty=0, lag=0.0):
    rates = {"events_per_second": 0, "scanned_per_second": 0}
    return Sample(time=at, source_lag=lag, index_lag=lag, buffer_bytes=0, dirty=dirty, **rates)


def dirty(history):
    return [each.dirty for each in history.samples]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.sqlite"


class Run:
    """One run of a recorder, which reads whatever `tick` is told."""

    def __init__(self, path, now):
        self.now, self.lost, self.indexes = now, {}, [A, B]
        self.file = HistoryFile(path)
        self.store, self.jobs = HistoryStore(self.file), WatchedJobs(path.with_name("jobs.sqlite"))
        self.recorder = HistoryRecorder(
            self.store, self.jobs, lambda: self.reading, lambda _: self.lost, lambda: self.now
        )

    def tick(self, seconds=1, source="connected", why=None, busy=None, **figures):
        for _ in range(seconds):
            self.now += 1
            taken = sample(self.now, **figures)
            self.reading = Reading(taken, busy or {}, self.indexes, self.lost, source, why)
            self.recorder.step()
        return self

    def marks(self, *index):
        found = self.recorder.history(HISTORY_SECONDS, *index).marks
        return [(m.kind, m.start - START, m.end and m.end - START, m.reason_code) for m in found]

    def stop(self):
        self.recorder.finish()
        self.store.close()
        self.jobs.close()

    def kill(self):
        self.file.close()
        self.jobs.close()


def test_every_span_keeps_its_peaks_for_seven_days(path):
    now = START + 8 * 86400
    times = [*range(START, now - 600, 300), *range(now - 600, now + 1)]
    peaks = {now - 100: 1, now - 3000: 2, now - 80100: 3, now - 600000: 4, now - 660000: 5}
    with closing(HistoryStore(HistoryFile(path))) as store:
        for at in times:
            peak = peaks.get(at, 0)
            store.add(sample(at, peak), {A: Figures(peak, peak, peak)} if peak else {})
    with closing(HistoryStore(HistoryFile(path))) as store:
        for count, seconds in enumerate((300, 3600, 86400, HISTORY_SECONDS), 1):
            found = store.read(now, seconds)
            assert list(filter(None, dirty(found))) == list(range(count, 0, -1))
            assert len(found.samples) <= 361
            assert 0 <= found.samples[0].time - (now - seconds) <= max(300, found.step_seconds)
            assert found.samples[-1].time == now
            own = store.read(now, seconds, "a", ["db"]).samples
            assert [(e.index_lag, e.dirty, e.events_per_second) for e in own] == [
                (each, each, each) for each in dirty(found)
            ]
            assert set(dirty(store.read(now, seconds, "b", ["db"]))) == {0}


def test_the_tiers_cover_a_week_in_under_52_megabytes_of_figures():
    assert TIERS[-1].step * TIERS[-1].rows >= HISTORY_SECONDS
    assert sum(tier.rows * tier.busy * 20 for tier in TIERS) < 52_000_000


def test_the_file_stops_growing_and_keeps_the_indexes_that_are_worst_off(path):
    busy = {key_of(f"t{n}", "a"): Figures(n, 1, 0) for n in range(300)}
    tiers, sizes = [Tier(1, 20, 50), Tier(10, 5, 50)], []
    for first in (START, START + 100, START + 200):
        with closing(HistoryStore(HistoryFile(path), tiers)) as store:
            for at in range(first, first + 100):
                store.add(sample(at), busy)
            worst, mild = (store.read(at, 40, "a", [name]) for name in ("t299", "t1"))
            both = store.read(at, 40, "a", ["t299", "t1"])
        sizes.append(path.stat().st_size)
    assert sizes[2] <= sizes[0] + 4096 < 100_000
    assert ({each.index_lag for each in worst.samples}, worst.partial) == ({299}, False)
    assert (mild.samples, mild.partial) == ([], True)  # unknown, rather than idle
    assert (both.samples, both.partial) == (worst.samples, True)


def test_an_index_over_several_databases_and_one_that_is_new(path):
    run, other = Run(path, START).tick(3), key_of("other", "a")
    run.indexes = [A, B, other]
    run.tick(busy={other: Figures(NOT_SERVING, 0, 0)})
    run.tick(busy={A: Figures(2, 10, 1), other: Figures(3, 5, 1.5)}, lag=0.5).tick(lag=0.5)

    def series(*databases):
        found = run.recorder.history(300, "a", databases).samples
        return [(each.index_lag, each.dirty, each.events_per_second) for each in found]

    assert series("other") == [(None, 0, 0), (3, 5, 1.5), (0.5, 0, 0)]
    assert series("db", "other") == [*[(0, 0, 0)] * 4, (3, 15, 2.5), (0.5, 0, 0)]
    run.stop()


def test_off_time_outages_gaps_and_jobs_outlast_a_stop_and_a_kill(path):
    down, gap = Reason("unreachable", "No answer."), Reason("gap", "The oplog has moved on.")
    run = Run(path, START).tick(5).tick(3, "disconnected", down).tick(1, "connecting").tick()
    began = datetime.fromtimestamp(run.now, UTC)
    job = JobView(id="j", type="rebuild", index="a", state="queued", phase="", created_at=began)
    run.lost = {("db", "a"): gap}
    run.jobs.save(job)  # its gap is over before the next sample
    run.lost = {}
    run.jobs.save(job := job.model_copy(update={"state": "running", "started_at": began}))
    run.tick().stop()

    run = Run(path, START + 100).tick(10, "disconnected", down).tick(2, "disconnected", down)
    run.jobs.save(job.model_copy(update={"state": "failed", "finished_at": began}))
    run.kill()

    run = Run(path, START + 200).tick(2)
    run.now += 600
    assert run.tick().marks() == [
        ("outage", 6, 10, "unreachable"),
        ("gap", 10, 11, "gap"),
        ("job", 10, 10, None),
        ("off", 11, 101, "stopped"),
        ("outage", 101, 110, "unreachable"),
        ("off", 110, 201, "killed"),  # two samples were lost
        ("off", 202, 803, "suspended"),
    ]
    assert {kind for kind, *_ in run.marks("b", ["db"])} == {"outage", "off"}
    assert run.marks("a", ["db"]) == run.marks()
    run.stop()


def test_a_flood_of_marks_is_bounded_and_displaces_no_other_kind(path):
    with closing(HistoryStore(HistoryFile(path))) as store:
        store.mark(Mark(kind="outage", start=START, end=START + 1))
        for n in range(MARKS_KEPT + 50):
            store.mark(Mark(kind="job", start=START + n, end=START + n, job=str(n)))
        outage, *jobs = store.read(START + 3000, 3600).marks
    assert outage.kind == "outage"
    assert len(jobs) <= MARKS_SENT
    assert sum(1 + each.others for each in jobs) == MARKS_KEPT


def test_a_clock_that_jumps_loses_nothing(path):
    run = Run(path, START).tick(30, dirty=7)
    run.now += 365 * 86400
    run.tick(3)
    run.now = START + 10
    run.tick(40).stop()
    run = Run(path, START + 45).tick(5)
    found = run.recorder.history(300)
    assert [each.time for each in found.samples] == list(range(START + 1, START + 51))
    assert dirty(found) == [7] * 30 + [0] * 20
    assert found.marks == []
    run.stop()


def test_a_newer_format_is_refused_and_left_as_it_is(path):
    Run(path, START).tick(3).stop()
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(NewerFormat, match=r"history\.sqlite has format version 2"):
        HistoryFile(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"nonsense" * 100,
        lambda data: data[:8192],
        lambda data: data[:4096] + b"\xff" * (len(data) - 4096),
        lambda data: data.replace(b'"dirty":0', b'"dirty":?'),
    ],
    ids=["header", "cut short", "pages", "a value"],
)
def test_a_damaged_file_is_set_aside_and_named(path, caplog, damage):
    Run(path, START).tick(30).stop()
    path.write_bytes(damage(path.read_bytes()))
    run = Run(path, START + 40).tick()
    run.recorder.history(300)
    run.tick(2, dirty=3).stop()
    assert f"set aside as {path.with_suffix('.damaged')}" in caplog.text
    assert path.with_suffix(".damaged").exists()
    with closing(HistoryStore(HistoryFile(path))) as store:
        assert dirty(store.read(START + 50, 300))[-2:] == [3, 3]


@contextmanager
def no_file_grows():
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("earlier", [[], [1]], ids=["new", "with samples"])
def test_a_disk_that_takes_nothing_loses_nothing(path, caplog, earlier):
    for value in earlier:
        with closing(HistoryStore(HistoryFile(path))) as store:
            store.add(sample(START, value), {})
    now = 0
    with no_file_grows():
        store = HistoryStore(HistoryFile(path, lambda: now))
        for value in (2, 3):
            now += 100
            store.add(sample(START + value, value), {})
            store.flush()
        meanwhile = store.read(START + 9, 300)
    assert dirty(meanwhile) == [*earlier, 2, 3]
    assert caplog.text.count("is kept in memory until it can be") == 1
    now += 100
    store.add(sample(START + 4, 4), {})
    store.close()
    with closing(HistoryStore(HistoryFile(path))) as store:
        assert dirty(store.read(START + 9, 300)) == [*earlier, 2, 3, 4]
