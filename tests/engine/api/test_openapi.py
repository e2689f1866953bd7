"""Real answers, to generated requests and to ordinary ones, fit `/openapi.json`."""

import json

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support import traffic
from tests.support.kinds import EVERY_KIND, NAMES, TERMS

CHECKS = [status_code_conformance, content_type_conformance, response_schema_conformance]
ENDLESS = ("/v1/attach", "/v1/restart")  # the one never answers, and the other stops the engine


class Api:
    def __init__(self, engine):
        self.url = engine.endpoint["url"]
        self.headers = {"Authorization": f"Bearer {engine.endpoint['token']}"}
        self.schema = schemathesis.openapi.from_url(
            f"{self.url}/openapi.json", headers=self.headers
        )

    def operations(self):
        every = (result.ok() for result in self.schema.get_all_operations())
        return [each for each in every if each.path not in ENDLESS]

    def send(self, case, *checks):
        return case.call_and_validate(self.url, headers=self.headers, checks=[*CHECKS, *checks])


@pytest.fixture
def engine(db, new_engine):
    traffic.fill(db.c, 50)
    db.c.insert_one({"_id": {"odd": b"id"}, "sender": "x" * 20_000})
    return new_engine(*EVERY_KIND, publish=True).start().sync()


@pytest.mark.extended
def test_generated_requests(engine):
    api = Api(engine)
    api.schema.validate()
    modes = list(schemathesis.GenerationMode)
    for operation in api.operations():
        takes_input = operation.body or operation.query
        cases = [operation.as_strategy(mode) for mode in modes[: 2 if takes_input else 1]]

        @settings(max_examples=12, phases=[Phase.generate])
        @given(st.one_of(cases))
        def check(case):
            waits = case.path == "/v1/sync"  # 504 is its answer once the time is up
            api.send(case, *([] if waits else [not_a_server_error]))

        check()


def test_ordinary_requests(db, engine):
    api, asked = Api(engine), set()

    def ok(method, path, body=None, query=None, **names):
        content = {} if body is None else {"body": body, "media_type": "application/json"}
        case = api.schema[path][method].Case(path_parameters=names, query=query or {}, **content)
        response = api.send(case)
        assert response.status_code == 200, response.text
        asked.add((method.lower(), path))
        return response

    where = {"database": db.name}
    for search in (
        {"collection": "c", "orderBy": [{"field": "sender"}]},
        {"index": "terms", "query": "w1"},
        {"index": "text", "query": "w1"},
        {"index": "counter", "level": "senders", "key": {"sender": 1}},
        {"index": "routing", "key": ["a"]},
    ):
        ok("POST", "/v1/search", where | search)
    ok("POST", "/v1/templates/preview", {"template": TERMS, "replaces": "terms"})
    held = json.loads(
        ok(
            "POST", "/v1/jobs", {"type": "rebuild", "index": "terms", "hold": True, "qpsLimit": 10}
        ).text
    )["id"]
    for action in ("pause", "resume"):
        ok("POST", f"/v1/jobs/{{id}}/{action}", id=held)
    ok("PATCH", "/v1/jobs/{id}", {"qpsLimit": 0}, id=held)
    engine.wait(held, "held")
    ok("GET", "/v1/jobs/{id}", id=held)
    ok("POST", "/v1/jobs/{id}/compare", {"searches": [{"query": "w1"}], "documents": True}, id=held)
    ok("POST", "/v1/jobs/{id}/swap", id=held)
    ok("POST", "/v1/jobs/{id}/cancel", id=engine.slow_rebuild("text"))
    for kind in ("replay", "persist", "verify", "rollback", "retry", "cleanup"):
        job = {"type": kind} | ({} if kind == "cleanup" else {"index": "terms"})
        ok("POST", "/v1/jobs/preview", job)
        engine.wait(engine.ok("POST", "/v1/jobs", job)["id"])
    db.c.update_one({"_id": 1}, {"$set": {"body": "changed"}})
    ok("POST", "/v1/sync", {})
    ok("POST", "/v1/events", {})
    ok("POST", "/v1/linger")
    ok("POST", "/v1/trace", where | {"collection": "c", "id": 1})
    ok("GET", "/v1/fields", query=where | {"collection": "c"})
    ok("GET", "/v1/source/indexes", query=where)
    for name in NAMES:
        ok("GET", "/v1/indexes/{name}", name=name)
    for operation in api.operations():
        if operation.method == "get" and ("get", operation.path) not in asked:
            ok("GET", operation.path)
    ok("PATCH", "/v1/settings", {"environment": "staging"})
    ok("DELETE", "/v1/templates/{name}", name="terms")
    ok("POST", "/v1/templates", {"template": TERMS})
    assert asked == {(each.method, each.path) for each in api.operations()}
