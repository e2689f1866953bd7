"""A real sharded cluster: a config server, two shards of one member each, and a mongos."""

import subprocess
from contextlib import ExitStack, contextmanager, suppress

import pytest
from pymongo import MongoClient
from pymongo.errors import PyMongoError

from console.demo.mongod import Mongod, find_mongod, free_port
from tests.support.waiting import eventually

SHARDS = ("left", "right")
# A stream waits for the quietest shard, which would otherwise write every 10 s.
_TALKATIVE = ("--setParameter", "periodicNoopIntervalSecs=1")


@contextmanager
def sharded_cluster(folder):
    """Gives the URI of the mongos, and a client of it."""
    mongos = find_mongod().with_name("mongos")
    if not mongos.exists():
        pytest.skip("there is no mongos beside the mongod")
    with ExitStack() as stack:
        sets = {}
        for name in ("config", *SHARDS):
            role = "--configsvr" if name == "config" else "--shardsvr"
            options = (role, "--replSet", name, "--oplogSize", "100", *_TALKATIVE)
            server = Mongod(find_mongod(), folder / name, options, cache_gb=0.25)
            stack.callback(server.kill)
            server.launch()
            with MongoClient(server.host, directConnection=True) as own:
                members = [{"_id": 0, "host": server.host}]
                own.admin.command("replSetInitiate", {"_id": name, "members": members})
            sets[name] = f"{name}/{server.host}"
        port = free_port()
        where = ("--bind_ip", "127.0.0.1", "--port", str(port), "--nounixsocket")
        log = stack.enter_context((folder / "mongos.log").open("wb"))
        router = subprocess.Popen([mongos, "--configdb", sets["config"], *where], stdout=log)
        stack.callback(router.wait)
        stack.callback(router.kill)
        uri = f"mongodb://127.0.0.1:{port}/"
        client = stack.enter_context(MongoClient(uri))

        def added(name):
            with suppress(PyMongoError):
                return client.admin.command("addShard", sets[name], name=name)

        for name in SHARDS:
            eventually(lambda name=name: added(name), 60)
        yield uri, client
