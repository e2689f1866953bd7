import json
import re
import signal
import subprocess
from datetime import UTC, datetime

import psutil
import pytest

from console.api.processes import own_command
from tests.support import traffic
from tests.support.engine import cli, ordered, template
from tests.support.kinds import COUNTER, ROUTING, TERMS
from tests.support.oracle import find_ids
from tests.support.waiting import eventually

TEMPLATES = """\
  - name: by_sender
    collectionPattern: c
    fields: [{ field: sender }, { field: at, order: desc }]
"""


@pytest.mark.slow
@pytest.mark.extended
def test_a_first_workspace_from_init_to_cleanup(db, mongo, tmp_path):
    def run(*arguments):
        done = cli("-w", tmp_path / "new", *arguments, fork=False)
        assert done.returncode == 0, done
        return json.loads(done.stdout) if "--json" in arguments else done.stdout

    traffic.fill(db.c, 100)
    run("init", "--uri", mongo.uri, "--database", db.name)
    with (tmp_path / "new/templates.yaml").open("a") as file:
        file.write(TEMPLATES)
    assert "Matches 1 collection" in run("check")
    assert run("sync", "--json")["synced"]
    db.c.delete_many({"_id": {"$lt": 10}})
    found = run("search", "c", "--where", "sender=3", "--order-by", "at:desc", "--json")
    assert [ref["id"] for ref in found["refs"]] == find_ids(db.c, [("sender", "eq", 3)], ["-at"])
    assert (found["servedBy"], found["indexStatus"]) == ("index", "healthy")
    assert "Scanned 90" in run("rebuild", "by_sender")
    assert run("--json", "replay", "by_sender", "--from", "start")["result"]["replayed"] == 10
    assert run("cleanup", "--before", "now", "--json")["result"]["deleted"] == 10
    assert "healthy" in run("status")
    assert [job["type"] for job in run("jobs", "--json")["jobs"]][:2] == ["cleanup", "replay"]
    assert not (tmp_path / "new/data/engine.json").exists()


def test_a_misspelt_field_is_pointed_out(db, new_engine):
    traffic.fill(db.c, 10)
    engine = new_engine(template("terms", "words", "c", "bdoy")).start().sync()
    assert "Did you mean 'body'?" in engine.cli("check", check=True).stdout
    assert "anything to index in bdoy" in engine.cli("rebuild", "words", check=True).stdout


def test_searches_that_are_nearly_right_get_a_hint(db, new_engine):
    db.messages.insert_one({"at": datetime(2026, 3, 2, tzinfo=UTC)})
    engine = new_engine(ordered("i", "messages", "at")).start().sync()
    assert (
        "1 from i" in engine.cli("search", "messages", "--where", 'at>ISODate("2026-03-01")').stdout
    )
    assert "ISODate" in engine.cli("search", "messages", "--where", "at>2026-03-01").stdout
    assert "Did you mean 'messages'?" in engine.search(collection="mesages").body["error"]["hint"]
    assert "needs `index`" in engine.search(query="word").body["error"]["message"]


def test_init_saves_no_password_and_overwrites_nothing(tmp_path):
    arguments = (
        "-w",
        tmp_path,
        "init",
        "--uri",
        "mongodb://me:p@ss/w0rd@127.0.0.1:1/",
        "--database",
        "app",
    )
    done = cli(*arguments)
    assert "INDEXDESK_PASSWORD" in done.stdout
    assert "w0rd" not in done.stdout + (tmp_path / "indexdesk.yaml").read_text()
    again = cli(*arguments)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)


def test_mistakes_exit_with_2_and_no_traceback(new_engine, tmp_path):
    assert "indexdesk init" in cli("-w", tmp_path, "status").stderr
    engine = new_engine(ordered("i", "c", "v"))
    for arguments, words in (
        (["rebuild", "j"], "no index named 'j'"),
        (["rebuild"], "Missing argument"),
        (["search", "c", "--where", "v"], "not a filter"),
    ):
        done = engine.cli(*arguments)
        assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (
            2,
            True,
            False,
        )
    engine.configure(rebuild={"qpsLimt": 1})
    done = engine.cli("status", "--json")
    assert done.returncode == 2
    assert "Did you mean 'qpsLimit'" in json.loads(done.stdout)["error"]["message"]


def test_an_embedded_engine_lasts_while_any_command_uses_it_and_no_longer(db, new_engine):
    traffic.fill(db.c, 400)
    engine = new_engine(ordered("i", "c", "sender"), ordered("j", "c", "at"))
    assert engine.cli("sync").returncode == 0
    commands = []
    try:
        for index in "ij":
            command = own_command("-w", str(engine.root), "rebuild", index, "--qps-limit", "2")
            commands.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            eventually((engine.root / "data/engine.json").exists)
            engine.adopt()
            eventually(lambda: len(engine.status()["activeJobs"]) == len(commands))
        commands[0].send_signal(signal.SIGINT)
        assert "cancelled" in commands[0].communicate()[0]
        assert [job["index"] for job in engine.status()["activeJobs"]] == ["j"]
        child = psutil.Process(engine.endpoint["pid"])
    finally:
        for command in commands:
            with command:
                command.kill()
    eventually(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


def test_hold_swap_roll_back_verify_and_trace(db, out, new_engine):
    db.c.insert_one({"_id": 5, "sender": 1, "body": "word", "tags": ["a"], "likes": 2})
    engine = new_engine(TERMS, COUNTER, ROUTING, publish=True).start().sync()

    def said(*arguments, status=0):
        done = engine.cli(*arguments)
        assert done.returncode == status, done.stderr
        return done.stdout

    job = re.search(r"indexdesk swap (\w+)", said("rebuild", "terms", "--hold"))[1]
    assert "now generation 2" in said("swap", job)
    assert "now generation 1" in said("rollback", "terms")
    out.terms.delete_many({})
    assert "published rows that differ 1" in said("verify", "terms", status=1)
    assert "Rows written 1" in said("persist", "terms", "--full")
    assert "terms: indexed" in said("trace", "c", "5")
    assert re.search(
        r"likes +2", said("search", "-i", "counter", "--level", "senders", "--key", "sender=1")
    )
    assert json.loads(said("search", "-i", "routing", "--key", "a", "--json"))["partitions"] == [1]
    assert f"swap rebuild terms ({job})" in said("history")


def test_a_job_is_steered_and_dead_letters_are_listed(db, new_engine):
    traffic.fill(db.c, 400)
    db.c.insert_one({"_id": "huge", "sender": "x" * 20_000})
    engine = new_engine(ordered("i", "c", "sender")).start().sync()
    assert "huge" in engine.cli("dead-letters").stdout
    job = engine.slow_rebuild("i")
    engine.cli("pause", job, check=True)
    engine.cli("rate", job, 1, check=True)
    assert (engine.job(job)["state"], engine.job(job)["qpsLimit"]) == ("paused", 1)
    engine.cli("rate", job, 0, check=True)
    assert "now generation 2" in engine.cli("resume", job).stdout
    engine.cli("cancel", job := engine.slow_rebuild("i"), check=True)
    engine.wait(job, "cancelled")
