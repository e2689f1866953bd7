import json
import re
import ssl
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from console.api.connection import Remote, _client_for
from engine.common.errors import BadRequest, ConfigError
from engine.config.workspace import Workspace
from tests.support import traffic
from tests.support.engine import cli, opener
from tests.support.kinds import ORDERED, TERMS
from tests.support.tls import certificates
from tests.support.waiting import eventually

JOB = {"type": "replay", "index": "ordered"}


def test_the_read_only_token_and_the_read_only_mode(db, new_engine):
    db.c.insert_one({"_id": 1, "sender": "a secret"})
    engine = new_engine(ORDERED).start().sync()
    reader = engine.endpoint["readOnlyToken"]
    assert engine.restart().endpoint["readOnlyToken"] == reader
    trace = {"database": db.name, "collection": "c", "id": 1}
    reads = [
        ("GET", "/metrics", None),
        ("POST", "/v1/sync", {}),
        ("POST", "/v1/search", {"database": db.name, "collection": "c"}),
    ]
    changes = [
        ("POST", "/v1/jobs", JOB),
        ("POST", "/v1/jobs/x/cancel", None),
        ("PATCH", "/v1/jobs/x", {"qpsLimit": 1}),
        ("POST", "/v1/templates", {"template": TERMS}),
        ("DELETE", "/v1/templates/ordered", None),
        ("PATCH", "/v1/settings", {"readOnly": False, "environment": "e"}),
        ("POST", "/v1/restart", None),
    ]
    assert [engine.call(*each, token=reader).status for each in reads + changes] == [200] * 3 + [
        403
    ] * 7
    assert "a secret" in str(engine.ok("POST", "/v1/trace", trace)["shards"])
    withheld = engine.call("POST", "/v1/trace", trace, token=reader).body
    assert (withheld["shards"][0]["verdict"], "a secret" in str(withheld)) == ("indexed", False)

    engine.ok("PATCH", "/v1/settings", {"readOnly": True})
    assert [engine.call(*each).status for each in reads + changes] == [200] * 3 + [403] * 7
    assert engine.call("PATCH", "/v1/settings", {"readOnly": False}, token=reader).status == 403
    engine.ok("PATCH", "/v1/settings", {"readOnly": False})
    assert engine.call("POST", "/v1/jobs", JOB).status == 200
    for patch in (
        {"source": {"uri": "mongodb://127.0.0.1"}},
        {"publish": {"uri": "mongodb://127.0.0.1"}},
    ):
        assert (
            "cannot be changed"
            in engine.call("PATCH", "/v1/settings", patch).body["error"]["message"]
        )


def test_commands_attach_by_url_over_tls(db, new_engine, tmp_path):
    traffic.fill(db.c, 20)
    files = certificates(tmp_path)
    engine = new_engine(
        ORDERED, api={"tls": {"certFile": files.certificate, "keyFile": files.key}}
    ).start()
    engine.opener = opener(ssl.create_default_context(cafile=files.authority))
    url, token = (
        engine.sync().endpoint["url"],
        {"INDEXDESK_TOKEN": engine.endpoint["readOnlyToken"]},
    )
    trusting = ("--url", url, "--ca-file", files.authority)
    assert url.startswith("https://")
    assert cli(*trusting, "status", "--check", env=token).stdout == "OK: 1 index current.\n"
    refused = cli(*trusting, "rebuild", "ordered", env=token)
    assert (refused.returncode, "may only read" in refused.stderr) == (1, True)
    for wrong, words in ((url, "is not trusted"), (url.replace("https", "http"), "https://")):
        assert words in cli("--url", wrong, "status", env=token).stderr
    assert json.loads(engine.cli("status", "--json").stdout)["indexes"][0]["documents"] == 20
    engine.stop()
    for arguments, words in (
        (trusting, "nothing is listening"),
        (("-w", engine.root), "not running"),
    ):
        down = cli(*arguments, "status", "--check", env=token)
        assert (down.returncode, words in down.stderr) == (1, True)


@pytest.mark.parametrize("key", ["listen", "relay"])
def test_listening_beyond_loopback_needs_tls(new_engine, key):
    engine = new_engine(ORDERED, api={key: "0.0.0.0:7410"})
    with pytest.raises(ConfigError, match="beyond loopback"):
        Workspace(engine.root).load_settings()


def test_a_token_is_not_sent_beyond_loopback_in_the_clear():
    with pytest.raises(BadRequest, match="without TLS"):
        _client_for(Remote("http://engine.invalid:7410", "token"))


def test_the_example_alerts_use_metrics_that_exist(db, new_engine):
    traffic.fill(db.c, 20)
    engine = new_engine(ORDERED, TERMS, publish=True).start().sync()
    engine.ids("c")
    eventually(lambda: not engine.status()["activeJobs"])
    families = text_string_to_metric_families(engine.ok("GET", "/metrics"))
    samples = {sample.name: sample.value for family in families for sample in family.samples}
    rules = (Path(__file__).parents[3] / "packaging/server/alerts.yaml").read_text()
    assert set(re.findall(r"indexdesk_\w+", rules)) < samples.keys()
    assert (
        samples["indexdesk_search_hits_total"]
        == samples["indexdesk_search_latency_seconds_count"]
        == 1
    )
    assert samples["indexdesk_rebuild_duration_seconds"] > 0
