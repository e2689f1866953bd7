"""Database patterns, and many small indexes."""

import os
import shutil
import sys

import psutil
import pytest

from console.demo.mongod import free_port
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import ORDERED, TERMS, TEXT
from tests.support.oracle import assert_matches, published_terms, terms_of
from tests.support.waiting import eventually

ORDER = ["sender", "-at"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


def labels(engine):
    return sorted(f"{each['database']}.{each['name']}" for each in engine.status()["indexes"])


def test_a_pattern_follows_databases_as_they_come_and_go(db, new_engine):
    first, later, plain = (db.client[f"{db.name}_{name}"] for name in ("1", "later", "out"))
    traffic.fill(first.c, 30)
    only_later = ordered("own", "c", "at", database=f"{db.name}_l*")
    engine = new_engine(
        ORDERED, TERMS, only_later, databases=[f"{db.name}_*"], publish={"database": plain.name}
    )
    assert "Matches 1 database." in engine.cli("check").stdout
    assert_matches(engine.start(), first.c, ORDER)
    assert engine.status()["databases"] == [first.name]
    unknown = engine.search(database=later.name, collection="c")
    assert "once it has a collection" in unknown.body["error"]["hint"]

    with traffic.traffic(later.c):
        eventually(lambda: len(labels(engine)) == 5)
    assert_matches(engine, later.c, ORDER)
    assert published_terms(plain[later.name].terms, "c") == terms_of(later.c, "body")
    assert f"{later.name}.own" in labels(engine)
    assert engine.ok("POST", "/v1/trace", {"database": first.name, "collection": "c", "id": 1})[
        "source"
    ]["found"]

    engine.stop()
    traffic.fill(db.client[f"{db.name}_meanwhile"].c, 10)
    first.c.delete_one({})
    assert_matches(engine.start(), db.client[f"{db.name}_meanwhile"].c, ORDER)
    assert_matches(engine, first.c, ORDER)
    assert {each["generation"] for each in engine.status()["indexes"]} == {1}

    db.client.drop_database(later)
    assert engine.sync().ids("c", (), ORDER, database=later.name) == []
    assert plain[later.name].terms.count_documents({}) == 0
    engine.configure(cleaner={"retention": "0s"})
    eventually(lambda: later.name not in engine.sync().status()["databases"])
    assert len(labels(engine)) == 4
    traffic.fill(later.c, 5)
    assert_matches(engine, later.c, ORDER)


def test_a_pattern_that_matches_everything_or_nothing(new_server, new_engine):
    server = new_server().start()
    engine = new_engine(ORDERED, TERMS, uri=server.uri, databases=["*"])
    engine.configure(publish={"database": "out"})
    assert "No database matches yet" in engine.cli("check").stdout
    assert labels(engine.start().sync()) == []
    assert engine.ok("POST", "/v1/templates/preview", {"template": TEXT})["documents"] == 0
    traffic.fill(server.client.app.c, 10)
    assert_matches(engine, server.client.app.c, ORDER)
    assert engine.sync().status()["databases"] == ["app"]

    engine.stop()
    with server.failing("hello", "listDatabases", errorCode=8):  # as when MongoDB is away
        assert labels(engine.start()) == ["app.ordered", "app.terms"]


def test_templates_that_would_clash_in_a_later_database_are_refused_at_once(new_engine):
    clash = ORDERED | {"database": "shop_*", "fields": [{"field": "v"}]}
    checked = new_engine(ORDERED, clash, databases=["shop_*"]).cli("check")
    assert (checked.returncode, "repeats the name" in checked.stderr) == (2, True)
    stray = new_engine(ORDERED | {"database": "other_*"}, databases=["shop_*"]).cli("check")
    assert "which is not in indexer.source.databases" in " ".join(stray.stderr.split())


def test_a_database_in_which_templates_clash_holds_up_no_other(db, new_engine):
    one, other = (ORDERED | {"database": each} for each in (f"{db.name}_a*", "*_eu"))
    engine = new_engine(one, other | {"fields": [{"field": "v"}]}, databases=[f"{db.name}_*"])
    engine.start().sync().stop()
    for name in ("a_eu", "a_us", "b_eu"):
        db.client[f"{db.name}_{name}"].c.insert_one({})
    assert labels(engine.start().sync()) == [f"{db.name}_{n}.ordered" for n in ("a_us", "b_eu")]
    assert f"'{db.name}_a_eu' is not followed" in engine.status()["warnings"][0]
    db.client.drop_database(f"{db.name}_a_eu")
    assert engine.sync().status()["warnings"] == []


def test_a_database_is_not_forgotten_while_its_rows_are_published(db, new_engine):
    tenant, rows = db.client[f"{db.name}_1"], db.client[f"out_{db.name}"][f"{db.name}_1.terms"]
    traffic.fill(tenant.c, 30)
    engine = new_engine(TERMS, databases=[f"{db.name}_*"], publish={"database": rows.database.name})
    engine.start().sync().stop()
    db.client.drop_database(tenant)
    shutil.rmtree(engine.root / "data/indexer/events")  # so that no generation serves
    engine.configure(cleaner={"retention": "0s"})
    engine.start()
    eventually(lambda: not labels(engine))
    assert rows.count_documents({}) == 0


def test_a_relay_serves_databases_that_are_made_later(db, new_engine):
    address, token, pattern = f"127.0.0.1:{free_port()}", "a-token-for-reading", [f"{db.name}_*"]
    relay = new_engine(databases=pattern, api={"relay": address, "readOnlyToken": token})
    subscriber = new_engine(ORDERED, databases=pattern, puller={"address": address, "token": token})
    relay.start().sync()
    subscriber.start().sync()
    tenants = [db.client[f"{db.name}_{number}"] for number in range(2)]
    for tenant in tenants:
        with traffic.traffic(tenant.c):
            eventually(lambda tenant=tenant: tenant.c.find_one())
            subscriber.sync()
            relay.restart()
    for tenant in tenants:
        assert_matches(subscriber, tenant.c, ORDER)
    assert {each["generation"] for each in subscriber.status()["indexes"]} == {1}


def tenants(db, count):
    names = [f"{db.name}_{number}" for number in range(count)]
    for name in names:
        db.client[name].c.insert_one({"_id": 0, "body": "first"})
    return names


@on_linux
@pytest.mark.extended
def test_many_indexes_take_few_threads_whatever_the_soft_limit(db, new_engine):
    names = tenants(db, 70)
    engine = new_engine(ORDERED, TEXT, databases=[f"{db.name}_*"])
    engine.file_limits = (256, 4096)
    process = psutil.Process(engine.start().sync(150).process.pid)
    for name in names:
        db.client[name].c.insert_one({"_id": 1, "body": f"second {name.replace('_', 'x')}"})
    engine.sync()
    threads = [process.num_threads()]
    for name in names:
        for word, ids in (("first", [0]), (name.replace("_", "x"), [1])):
            refs = engine.ask(database=name, index="text", query=word)["refs"]
            assert [ref["id"] for ref in refs] == ids
        threads.append(process.num_threads())
    assert max(threads) < 140 + os.cpu_count()
    assert {each["status"] for each in engine.status()["indexes"]} == {"healthy"}
    assert (process.num_fds() > 256, engine.status()["warnings"]) == (True, [])


@on_linux
@pytest.mark.extended
def test_a_hard_limit_that_is_too_low_is_named_and_fails_no_index(db, new_engine):
    tenants(db, 30)
    engine = new_engine(ORDERED, databases=[f"{db.name}_*"])
    engine.file_limits = (256, 256)
    engine.start()
    eventually(lambda: any("open files" in (job["waiting"] or "") for job in engine.jobs()))
    assert "30 indexes may need" in engine.status()["warnings"][0]
    assert "Raise the hard limit" in engine.cli("status", "--check").stdout
    assert {each["status"] for each in engine.status()["indexes"]} == {"healthy", "rebuilding"}
    assert engine.log().index("Raise the hard limit") < engine.log().index("Started the build")

    engine.file_limits = (1024, 1024)
    engine.restart().sync().stop()
    engine.file_limits = (200, 200)
    with pytest.raises(AssertionError, match="The stored indexes need at least"):
        engine.start()
    engine.file_limits = None
    assert {each["generation"] for each in engine.start().sync().status()["indexes"]} == {1}
    assert "ERROR" not in engine.log()
