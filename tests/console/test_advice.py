"""The words for a status, without an engine."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import engine
from console.text import status_text
from console.text.advice import advise, troubles
from console.text.plain_words import CONTROLS, plainly
from console.window import link
from engine.contract.jobs import JobView
from engine.contract.status import IndexStatus, Status
from engine.shards.dead_letter_log import DeadLetterLog

REBUILDING = {"status": "rebuilding"}
FIRST = REBUILDING | {"serving": False, "generation": None, "lag_seconds": None}
LATER = {"state": "queued", "not_before": datetime.now(UTC) + timedelta(days=2)}


def status_of(index=None, job=None, source="connected"):
    own = {"name": "i", "database": "d", "kind": "ordered", "collection_pattern": "c"}
    own |= {"status": "healthy", "serving": True, "generation": 1, "documents": 5}
    own |= {"lag_events": 0, "lag_seconds": 0}
    rebuild = {"id": "j", "type": "rebuild", "index": "i", "phase": "", "created_at": 0}
    return Status(
        version="1",
        source={"state": source, "address": "db:27017"},
        buffer={"events": 0, "bytes": 0, "max_bytes": 1},
        indexes=[IndexStatus(**own | (index or {}))],
        active_jobs=[JobView(**rebuild | job)] if job else [],
        search={"hits": 0, "misses": 0, "fallbacks": 0, "p50_ms": None, "p99_ms": None},
        limits=dict.fromkeys(
            ("soft_warn_seconds", "hard_rebuild_seconds", "qps_limit", "retention_seconds"), 1
        ),
        publishing=False,
        queue=dict.fromkeys(
            ("oldest_wait_seconds", "last_processing_seconds", "mean_processing_seconds")
        )
        | {"depth": 0, "running": 0},
    )


@pytest.mark.parametrize(
    ("index", "job", "word", "tone", "said", "alarming"),
    [
        ({}, None, "healthy", "good", "The index is current.", False),
        ({"dead_letters": 2}, None, "incomplete", "warn", "i leaves out 2 documents", False),
        ({"differences": 1}, None, "differs", "bad", "a verify found 1 difference", True),
        ({"warning": "Mind this."}, None, "warning", "warn", "i: Mind this.", False),
        ({"reason_code": "unconfirmed"}, None, "unconfirmed", "busy", "Checking with", False),
        (REBUILDING, {"state": "running"}, "rebuilding", "busy", "is being rebuilt", False),
        (REBUILDING, {"state": "paused"}, "rebuild paused", "warn", "until you resume", False),
        (REBUILDING, {"state": "held"}, "awaits swap", "warn", "waits for you to swap", False),
        (REBUILDING, LATER, "healthy", "good", "A rebuild of i is scheduled for 20", False),
        ({}, LATER | {"type": "verify"}, "healthy", "good", "A verify of i is scheduled", False),
        (FIRST, {"state": "running"}, "building", "busy", "i is being built", True),
        (FIRST, {"state": "paused"}, "build paused", "warn", "Its build is paused", True),
        (FIRST, {"state": "held"}, "awaits swap", "warn", "waits for you to swap", True),
        (FIRST, LATER, "not built yet", "warn", "Its build is scheduled", True),
    ],
)
def test_the_table_and_the_banner_agree(index, job, word, tone, said, alarming):
    status = status_of(index, job)
    (shown,), advice = status.indexes, advise(status)
    assert status_text.index_state(shown, status_text.rebuild_of(status, shown)) == word
    assert (advice.tone, any(each.alarming for each in troubles(status))) == (tone, alarming)
    assert said in advice.text
    everything = " ".join(each.text for each in (advice, *troubles(status)))
    assert ("being " in everything) == (job == {"state": "running"})
    assert "rebuil" not in everything or shown.generation


def test_nothing_is_called_current_unless_that_is_known():
    doubts = [advise(status_of(source=each)) for each in ("connecting", "disconnected", "failed")]
    doubts.append(advise(status_of(), overdue=True))
    assert [each for each in doubts if each.tone == "good" or "current" in each.text] == []


def test_a_job_that_rests_is_neither_running_nor_polled_for():
    behind_another = {"state": "queued", "waiting": "Waiting for an earlier job."}
    for job in (LATER, {"state": "held"}, {"state": "paused"}, behind_another):
        status = status_of(job=job)
        assert 1 <= link._rest(status, status) < 2
    assert link._rest(None, status_of(job={"state": "running"})) < 1
    assert status_text.queue(status_of(job=LATER)) == "0 running · 0 waiting · 1 scheduled"


@pytest.mark.parametrize(
    ("raw", "plain"),
    [
        (
            f"(db:1: {ConnectionRefusedError(111, 'Connection refused')})",
            "(db:1: nothing is listening there)",
        ),
        ("(db: [Errno -2] Name or service not known)", "(db: no host has that name)"),
        (
            "It failed (No space left on device (os error 28)).",
            "It failed (No space left on device).",
        ),
        ("[SSL: WRONG_VERSION_NUMBER] wrong version number (_ssl.c:1006)", "wrong version number"),
        (
            f"It cannot be read: {KeyError((1, 'a'))!r}. Retry.",
            "It cannot be read: an unexpected error. Retry.",
        ),
        (
            'ObjectId("ab") and TypeError(x) are no ids.',
            'ObjectId("ab") and TypeError(x) are no ids.',
        ),
    ],
)
def test_internals_are_put_in_plain_words(raw, plain):
    assert plainly(raw) == plain


def test_the_log_tells_of_new_dead_letters_in_few_lines(caplog):
    log = DeadLetterLog()
    for count in range(1, 1001):
        log.note({"d.i": count}, now=count / 100)
    for now in (70, 200):
        log.note({"d.i": 1000}, now)
    log.note({}, 300)
    log.note({"d.i": 1}, 301)
    assert [text.partition(". ")[0] for text in caplog.messages] == [
        "d.i leaves out 1 document that could not be indexed",
        "d.i leaves out 1,000 documents that could not be indexed, 999 more than before",
        "d.i leaves out 1 document that could not be indexed",
    ]
    caplog.clear()
    log.note({f"tenant{number}.i": 1 for number in range(2000)}, 400)
    assert caplog.messages[5:] == ["Other indexes with new dead letters: 1,995."]


def test_each_key_that_is_reworded_as_a_control_is_still_said_by_the_engine():
    files = Path(engine.__file__).parent.rglob("*.py")
    source = "".join(each.read_text(encoding="utf-8") for each in files)
    assert [phrase for phrase in CONTROLS if phrase not in source] == []
    assert plainly("Start it again, or raise buffer.maxSize.").endswith("size cap in Settings.")
