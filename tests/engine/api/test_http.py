import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.engine import Engine, ordered


@pytest.fixture(scope="module")
def engine(mongo, tmp_path_factory):
    mongo.client.http.c.insert_many({"_id": n, "v": n} for n in range(3))
    made = Engine(tmp_path_factory.mktemp("http"), mongo.uri, ["http"], [ordered("by_v", "c", "v")])
    try:
        yield made.start().sync()
    finally:
        made.kill()
        mongo.client.drop_database("http")


def test_every_route_but_healthz_needs_the_token(engine):
    assert engine.call("GET", "/healthz", token="wrong").status == 200
    for path in ("/v1/status", "/metrics", "/v1/jobs", "/v1/attach", "/nowhere"):
        reply = engine.call("GET", path, token="wröng")
        assert (reply.status, reply.body["error"]["code"]) == (401, "unauthorized")


def test_status_has_the_documented_names(engine):
    status = engine.status()
    assert status["source"]["state"] == "connected"
    assert {"events", "bytes"} <= status["buffer"].keys()
    expected = {"name": "by_v", "database": "http", "kind": "ordered", "status": "healthy"}
    expected |= {"generation": 1, "documents": 3, "lagEvents": 0, "dirty": 0, "deadLetters": 0}
    assert expected.items() <= status["indexes"][0].items()
    assert engine.endpoint["pid"] == engine.process.pid


def test_metrics(engine):
    families = text_string_to_metric_families(engine.ok("GET", "/metrics"))
    assert {each.name: each for each in families}["indexdesk_documents"].samples[0].value == 3


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("POST", "/v1/search", b"{", 400, "Extended JSON"),
        ("POST", "/v1/search", b"[]", 400, "object"),
        ("POST", "/v1/search", b'{"a": {"$oid": 1}}', 400, "Extended JSON"),
        ("POST", "/v1/search", b'{"a":' * 50 + b"1" + b"}" * 50, 400, "nested"),
        ("POST", "/v1/search", b"[" * 200_000, 400, "Extended JSON"),
        ("POST", "/v1/search", b" " * (1 << 20) + b"{}", 413, "larger"),
        ("POST", "/v1/search", {"database": "htp", "collection": "c"}, 404, "mean 'http'"),
        ("POST", "/v1/search", {"database": "http"}, 400, "collection is required"),
        ("POST", "/v1/search", {"database": "http", "collection": "x"}, 400, "collectionPattern"),
        (
            "POST",
            "/v1/search",
            {"database": "http", "collection": "c", "startAfter": "AQ"},
            400,
            "cursor",
        ),
        ("POST", "/v1/jobs", {"type": "rebild"}, 400, "mean 'rebuild'"),
        ("POST", "/v1/jobs", {"type": "rebuild", "index": "by_w"}, 404, "mean 'by_v'"),
        ("POST", "/v1/jobs", {"type": "rebuild", "index": "by_v", "qpsLimit": -1}, 400, "qpsLimit"),
        ("POST", "/v1/jobs", {"type": "replay", "index": "by_v", "from": "then"}, 400, "ISO time"),
        ("POST", "/v1/sync", {"timeoutSeconds": "soon"}, 400, "timeoutSeconds"),
        ("GET", "/v1/jobs/none", None, 404, "no job"),
        ("GET", "/v1/jobs?limit=x", None, 400, "whole number"),
        ("GET", "/v1/search", None, 405, "method"),
    ],
    ids=range(18),
)
def test_a_bad_request_gets_a_cause_and_a_remedy(engine, method, path, body, status, words):
    reply = engine.call(method, path, body)
    error = reply.body["error"]
    assert (reply.status, error.keys()) == (status, {"code", "message", "hint"})
    assert words in error["message"] + error["hint"]
    assert error["hint"]


def test_a_second_engine_is_refused(engine):
    second = engine.cli("serve")
    assert (second.returncode, "already running" in second.stderr) == (1, True)
    assert engine.index()["status"] == "healthy"
