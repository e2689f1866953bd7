"""The SSH tunnel, against a real sshd."""

import json
import os
import random
import signal
import stat
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import trustme
from pydantic import SecretStr
from pymongo import MongoClient, pool_shared
from pymongo.errors import ServerSelectionTimeoutError

from console.workspaces.starter import Ssh, create_workspace
from engine.common.errors import ConfigError, DeskError
from engine.config.workspace import Workspace
from engine.runtime.check import check_workspace
from engine.source.client import connect
from engine.source.diagnosis import explain
from engine.source.ssh import driver, tunnel
from engine.source.ssh.uris import reaching, tunnel_of
from tests.support import traffic
from tests.support.engine import Engine, cli
from tests.support.kinds import ORDERED, TERMS
from tests.support.oracle import assert_exact
from tests.support.release import ROOT
from tests.support.sshd import sshd
from tests.support.waiting import eventually

# Run at the start of the engine and its workers. No name resolves there, and no port answers.
NEAR_SIDE = """
import sys

def refuse(event, arguments):
    if (event == "socket.getaddrinfo" and arguments[1]) or (
        event == "socket.connect" and isinstance(arguments[1], tuple)
    ):
        with open({record!r}, "a") as record:
            print(event, arguments, file=record)
        raise OSError("not from this side")

sys.addaudithook(refuse)
"""


@pytest.fixture
def bastion(monkeypatch):
    with sshd() as server:
        monkeypatch.setenv("PATH", server.environment["PATH"])
        yield server
        eventually(lambda: not server.clients())
        assert not [*server.folder.glob("shared-*"), *server.folder.glob("forwarded")]


def workspace_for(folder, uri, ssh, **sections):
    files = Engine(folder, uri, ["app"], [], source={"ssh": ssh}, **sections)
    return Workspace(files.root)


@pytest.mark.extended
def test_a_replica_set_that_only_the_far_side_can_name(bastion, new_server, new_engine, tmp_path):
    authority, ca_file, own = trustme.CA(), tmp_path / "ca.pem", tmp_path / "member.pem"
    authority.cert_pem.write_to_path(ca_file)
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(own)
    tls = ("--tlsMode", "allowTLS", "--tlsCertificateKeyFile", own, "--tlsCAFile", ca_file)
    tls = (*map(str, tls), "--tlsAllowConnectionsWithoutCertificates")
    servers = [new_server(*tls, cache_gb=0.25).start(initiate=False) for _ in range(2)]
    names = [f"localhost:{server.port}" for server in servers]
    members = [{"_id": at, "host": name} for at, name in enumerate(names)]
    members[1] |= {"priority": 0}
    config = {"_id": "rs0", "members": members, "settings": {"heartbeatIntervalMillis": 200}}
    config["settings"]["electionTimeoutMillis"] = 2500
    first, second = (server.client.admin for server in servers)
    first.command("replSetInitiate", config)
    client = MongoClient(names, replicaSet="rs0", w="majority", heartbeatFrequencyMS=500)
    db = client.app
    traffic.fill(db.c, 200)

    options = f"tls=true&tlsCAFile={ca_file}&readPreference=secondary"
    engine = new_engine(
        ORDERED,
        TERMS,
        uri=f"mongodb://{names[0]}/?replicaSet=rs0&{options}",
        databases=["app"],
        source={"ssh": {"host": bastion.host}},
        publish=True,
    )
    around = tmp_path / "around.txt"
    (tmp_path / "sitecustomize.py").write_text(NEAR_SIDE.format(record=str(around)))
    engine.environment = {"PYTHONPATH": str(tmp_path)}
    engine.start().sync()

    def streams_on(admin):
        own = {"appName": "IndexDesk", "cursor.originatingCommand.aggregate": 1}
        return any(admin.aggregate([{"$currentOp": {"idleCursors": True}}, {"$match": own}]))

    eventually(lambda: streams_on(second))
    assert not streams_on(first)
    (ssh,) = (each for each in bastion.clients() if each.name() == "ssh")
    folder = Path(ssh.cwd())
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert [each for each in ssh.net_connections() if each.status == psutil.CONN_LISTEN] == []
    refused = engine.call("PATCH", "/v1/settings", {"source": {"ssh": {"host": "other"}}})
    assert "cannot be changed through the API" in refused.body["error"]["message"]

    def source():
        return engine.status()["source"]

    # The tunnel drops in a rebuild, and the other member is primary when it is back.
    job = engine.slow_rebuild("terms")
    bastion.stop()
    down = eventually(lambda: "cannot be reached" in ((now := source())["reason"] or "") and now)
    assert (down["state"], down["reasonCode"]) == ("disconnected", "ssh_unreachable")
    config = first.command("replSetGetConfig")["config"]
    config["members"][1]["priority"], config["version"] = 1, config["version"] + 1
    first.command("replSetReconfig", config)
    eventually(lambda: second.command("hello")["hosts"] == names)
    first.command("replSetStepDown", 60)
    eventually(lambda: second.command("hello")["isWritablePrimary"])
    traffic.write(db.c, random.Random(1), 30)
    bastion.start()
    engine.finish(job)
    assert_exact(engine, db)
    assert engine.job(job)["attempt"] == 1
    assert [each["generation"] for each in engine.status()["indexes"]] == [1, 2]
    assert engine.log().count("SSH tunnel through") == 3  # open, closed and open

    # The certificate must hold the name that was asked for, whatever the tunnel does with it.
    by_number = f"mongodb://{servers[1].host}/?directConnection=true&{options}"
    wrong = workspace_for(tmp_path / "wrong", by_number, {"host": bastion.host})
    with reaching(wrong.load_settings(), wrong) as uris, connect(uris.source) as direct:
        direct._topology.open()
        seen = eventually(
            lambda: next(iter(direct.topology_description.server_descriptions().values())).error
        )
        assert "mismatch" in explain(seen, uris.source).message

    (ssh,) = (each for each in bastion.clients() if each.name() == "ssh")
    folder = Path(ssh.cwd())
    engine.kill()
    eventually(lambda: not bastion.clients() and not folder.exists())
    assert not around.exists()
    client.close()


def test_each_failure_is_named_and_passes_once_it_is_mended(bastion, mongo, tmp_path, monkeypatch):
    def failure(ssh=None, **sections):
        ssh = {"host": bastion.host} | (ssh or {})
        workspace = workspace_for(tmp_path, mongo.uri, ssh, **sections)
        failed = [each for each in check_workspace(workspace) if each.outcome == "failed"]
        return " ".join(f"{each.name}: {each.message} {each.hint}" for each in failed)

    known = bastion.folder / "known_hosts"
    bastion.know(key=None)
    assert f"host key of [127.0.0.1]:{bastion.port} is not known" in failure(publish=True)
    assert known.read_text() == ""
    bastion.know(key="other_key")
    assert "has changed" in failure()
    bastion.know("inner")
    assert "host key of second is not known" in failure({"host": "inner"})
    assert "second" not in known.read_text()
    bastion.know("inner", "second")
    assert failure({"host": "inner"}) == ""

    (bastion.folder / "default_key").unlink()
    assert "The SSH key was refused" in failure()
    assert "does not exist" in failure({"identityFile": "absent"})
    key = {"identityFile": os.path.relpath(bastion.key, tmp_path), "port": bastion.port}
    bastion.key.chmod(0o644)
    assert "chmod 600" in failure(key)
    bastion.key.chmod(0o600)

    # A publish.uri goes through the tunnel too, unless the settings say otherwise.
    bastion.allow(f'permitopen="{mongo.host}"')
    elsewhere = f"mongodb://localhost:{mongo.port}/?directConnection=true"
    workspace = workspace_for(
        tmp_path, mongo.uri, {"host": bastion.host} | key, publish={"uri": elsewhere}
    )
    with reaching(workspace.load_settings(), workspace) as uris, connect(uris.publish) as client:
        client._topology.open()
        eventually(lambda: tunnel_of(uris.publish).not_forwarded)
        gave_up = ServerSelectionTimeoutError("connection closed")
        assert "prohibits forwarding" in explain(gave_up, uris.publish).message
    assert failure(key, publish={"uri": elsewhere, "tunnel": False}) == ""

    bastion.allow()
    bastion.stop()
    assert "cannot be reached (connect to host" in failure(key)
    bastion.start()
    bastion.process.send_signal(signal.SIGSTOP)
    monkeypatch.setattr(tunnel, "_LOGIN", 0.1)
    assert "has not logged in" in failure(key)
    with (bastion.folder / "ssh_config").open("a") as config:
        config.write("Nonsense yes\n")
    assert "Bad configuration option: nonsense" in failure()
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "not installed" in failure()


@pytest.mark.slow
def test_init_and_check_as_the_packaged_app_runs_them(bastion, db, tmp_path):
    db.c.insert_one({})
    flags = ("--ssh", bastion.host, "--ssh-port", bastion.port, "--ssh-identity-file", bastion.key)
    uri = "mongodb://{}:{}/?replicaSet=rs0".format(*db.client.address)
    assert not cli("-w", tmp_path, "init", "--uri", uri, "--database", db.name, *flags).returncode
    ssh = Workspace(tmp_path).load_settings().source.ssh
    assert (ssh.host, ssh.port, ssh.identity_file) == (bastion.host, bastion.port, bastion.key)
    launcher = [sys.executable, ROOT / "packaging/app/launcher.py", "-w", tmp_path]
    inherited = {"LD_LIBRARY_PATH": "/the/bundle", "INDEXDESK_PASSWORD": "secret"}
    report = json.loads(
        subprocess.check_output(
            [*launcher, "check", "--json", "--list-databases"], env=os.environ | inherited
        )
    )
    assert report["checks"][1]["message"] == f"Logged in to {bastion.host}."
    assert db.name in report["databases"]
    assert "admin" not in report["databases"]
    assert (bastion.folder / "inherited").read_text() == "\n"


@pytest.mark.parametrize(
    ("ssh", "why"),
    [
        (Ssh("-v"), "starts with '-'"),
        (Ssh("ops@-v"), "starts with '-'"),
        (Ssh("-oProxyCommand=true"), "must not contain '='"),
        (Ssh("ops@bastion true"), "a space"),
        (Ssh("ops@bastion\n"), "a line break"),
        (Ssh("o'ps@bastion"), "a quote"),
        (Ssh('"bastion"'), "a quote"),
        (Ssh("$(true)"), "must not contain '$'"),
        (Ssh("`true`"), "a backtick"),
        (Ssh("a;b"), "';'"),
        (Ssh("%h"), "'%'"),
        (Ssh("ssh://bastion"), "'/'"),
        (Ssh("bastion:22"), "give the port by itself"),
        (Ssh("ops@"), "not a host's name"),
        (Ssh(""), "not a host's name"),
        (Ssh("b" * 256), "255"),
        (Ssh("bastion", 0), "ssh.port"),
        (Ssh("bastion", True), "ssh.port"),
        (Ssh("bastion", None, 'key" "other'), "ssh.identityFile must not contain a quote"),
        (Ssh("bastion", None, "${HOME}/key"), "ssh.identityFile"),
    ],
)
def test_text_that_ssh_could_misread_is_refused(tmp_path, ssh, why):
    with pytest.raises(DeskError) as refusal:
        create_workspace(Workspace(tmp_path), "mongodb://db", ["app"], ssh)
    assert why in str(refusal.value)
    assert not list(tmp_path.iterdir())
    with pytest.raises(ConfigError, match=r"indexer\.source\.ssh\."):
        workspace_for(tmp_path, "mongodb://db", ssh.as_written()).load_settings()


@pytest.mark.parametrize("host", ["bastion", "a.b-c_d@10.0.0.1", "me@corp.example@b", "ops@::1"])
def test_usual_hosts_are_accepted(tmp_path, host):
    create_workspace(workspace := Workspace(tmp_path), "mongodb://db", ["app"], Ssh(host))
    ssh = workspace.load_settings().source.ssh
    assert (ssh.host, ssh.port) == (host, None)


@pytest.mark.parametrize("change", ["unused", "gone"])
def test_a_driver_that_escapes_the_hook_is_refused(monkeypatch, change):
    monkeypatch.setattr(pool_shared, "_create_connection", pool_shared._create_connection)
    if change == "gone":
        monkeypatch.delattr(pool_shared, "_create_connection")
    else:

        def in_its_own_way(*_):
            raise ConnectionRefusedError

        monkeypatch.setattr("pymongo.synchronous.pool._configured_socket_interface", in_its_own_way)
    with pytest.raises(ConfigError, match="cannot be made to connect through an SSH tunnel"):
        driver.hook_driver.__wrapped__()


def test_other_clients_are_left_alone(mongo):
    driver.hook_driver()
    with connect(SecretStr(mongo.uri)) as client:
        assert client.admin.command("ping")["ok"]
