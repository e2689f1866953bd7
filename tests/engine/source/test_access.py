"""Passwords, privileges, TLS, and names that cannot be reached."""

import json
import socket
import threading
from contextlib import closing, suppress

from engine.common.errors import ConfigError
from engine.config.workspace import Workspace
from engine.runtime.check import check_workspace, survey_workspace
from tests.support import traffic
from tests.support.auth import PASSWORD, guarded
from tests.support.kinds import ORDERED, TERMS
from tests.support.oracle import assert_exact
from tests.support.tls import certificates
from tests.support.waiting import eventually


def failures(engine):
    try:
        checks = check_workspace(Workspace(engine.root))
    except ConfigError as error:
        return str(error)
    return " ".join(f"{each.message} {each.hint}" for each in checks if each.outcome == "failed")


def test_passwords_privileges_and_tls(new_server, new_engine, tmp_path, monkeypatch):
    files = certificates(tmp_path)
    tls = (
        "--tlsMode",
        "preferTLS",
        "--tlsCertificateKeyFile",
        files.both,
        "--tlsCAFile",
        files.authority,
    )
    server = guarded(new_server, tmp_path, *tls, "--tlsAllowConnectionsWithoutCertificates")
    db = server.client.app
    traffic.fill(db.c, 100)
    monkeypatch.setenv("SECRET", PASSWORD)

    def engine_of(
        user="reader", password="${SECRET}", ca=files.authority, databases=("app",), **settings
    ):
        uri = f"mongodb://{user}:{password}@{server.host}/?tls=true&serverSelectionTimeoutMS=1500"
        uri += f"&tlsCAFile={ca}" if ca else ""
        return new_engine(ORDERED, TERMS, uri=uri, databases=list(databases), **settings)

    reader, publisher = engine_of(), engine_of("publisher", publish=True)
    for engine in (reader, publisher):
        assert failures(engine) == ""
        with traffic.traffic(db.c):
            engine.start().sync().run("rebuild", "terms")
        assert_exact(engine, db)
        assert engine.status()["source"]["oplogWindowSeconds"] is None

    server.client.other.c.insert_one({})
    assert survey_workspace(Workspace(reader.root), list_databases=True).databases == ["app"]
    assert "readWrite" in failures(engine_of(publish=True))
    assert "readAnyDatabase" in failures(engine_of(databases=["app", "more"]))
    assert "tlsCAFile" in failures(engine_of(ca=tmp_path / "missing.pem"))
    assert "is not trusted" in failures(engine_of(ca=None))
    wrong = engine_of(password="${SECRET}x").start()
    eventually(
        lambda: "refused the user name or password" in (wrong.status()["source"]["reason"] or "")
    )

    for engine in (reader, publisher, wrong):
        said = json.dumps(
            [engine.status(), engine.ok("GET", "/v1/log"), engine.ok("GET", "/v1/settings")]
        )
        engine.stop()
        written = b"".join(file.read_bytes() for file in engine.root.rglob("*") if file.is_file())
        for form in (PASSWORD, "ss%3Aw"):
            assert form.encode() not in written + said.encode()


def test_a_set_that_advertises_an_address_out_of_reach(new_server, new_engine):
    server = new_server().start(initiate=False)
    # The set knows its member by a forwarded port, which then closes.
    with closing(socket.create_server(("127.0.0.1", 0))) as listener:
        advertised = f"127.0.0.1:{listener.getsockname()[1]}"
        threading.Thread(target=forward, args=(listener, server.port), daemon=True).start()
        server.client.admin.command(
            "replSetInitiate", {"_id": "rs0", "members": [{"_id": 0, "host": advertised}]}
        )
        eventually(lambda: server.client.admin.command("hello")["isWritablePrimary"])
        listener.shutdown(socket.SHUT_RDWR)
    db = server.client.app
    traffic.fill(db.c, 20)
    uri = f"{server.uri}&serverSelectionTimeoutMS=500"
    assert "directConnection=true" in failures(new_engine(ORDERED, uri=uri, databases=["app"]))
    direct = new_engine(
        ORDERED, uri=f"mongodb://{server.host}/?directConnection=true", databases=["app"]
    )
    assert_exact(direct.start(), db)


def forward(listener, port):
    def copy(source, sink):
        with suppress(OSError), source:
            while data := source.recv(65536):
                sink.sendall(data)

    with suppress(OSError):
        while near := listener.accept()[0]:
            far = socket.create_connection(("127.0.0.1", port))
            for pair in ((near, far), (far, near)):
                threading.Thread(target=copy, args=pair, daemon=True).start()
