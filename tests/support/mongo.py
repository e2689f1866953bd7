"""Real mongod processes for tests."""

from contextlib import contextmanager
from itertools import zip_longest

from pymongo import MongoClient

from console.demo.mongod import REPLICA_SET, Mongod, find_mongod
from tests.support.waiting import eventually

SMALL_OPLOG = ("--oplogSize", "1", "--syncdelay", "1")


class Server(Mongod):
    def __init__(self, folder, *options, replica_set=True, cache_gb=0.5):
        options += ("--setParameter", "enableTestCommands=1")
        options += ("--replSet", REPLICA_SET) if replica_set else ()
        options += () if "--oplogSize" in options or not replica_set else ("--oplogSize", "990")
        super().__init__(find_mongod(), folder, options, cache_gb)
        self.client = None

    def start(self, *, initiate=True):
        self.launch()
        if initiate:
            self.become_primary()
        self.client = self.client or MongoClient(
            self.host, directConnection=True, datetime_conversion="DATETIME_AUTO", w=1
        )
        return self

    @property
    def release(self):
        return tuple(self.client.server_info()["versionArray"][:2])

    def signal(self, number):
        self.process.send_signal(number)

    def roll_oplog(self, between=lambda: None):
        """Write elsewhere until all that the oplog holds now has fallen out of it."""
        oplog = self.client.local["oplog.rs"]
        filler = self.client.elsewhere.filler
        filler.insert_one({})
        newest = oplog.find_one(sort=[("$natural", -1)])["ts"]

        def rolled():
            filler.insert_many({"text": "x" * 20_000} for _ in range(10))
            between()
            return oplog.find_one()["ts"] > newest

        eventually(rolled, 90)

    @contextmanager
    def failing(self, *commands, mode="alwaysOn", **data):
        """Make the engine's commands fail; the test's own connection is spared."""
        data |= {"failCommands": list(commands), "appName": data.get("appName", "IndexDesk")}
        self.client.admin.command("configureFailPoint", "failCommand", mode=mode, data=data)
        try:
            yield
        finally:
            self.client.admin.command("configureFailPoint", "failCommand", mode="off")

    @contextmanager
    def stalled(self):
        """The member answers, but replicates nothing."""
        admin = self.client.admin
        admin.command("configureFailPoint", "stopReplProducer", mode="alwaysOn")
        try:
            yield
        finally:
            admin.command("configureFailPoint", "stopReplProducer", mode="off")


@contextmanager
def profiled(db):
    """Gives a list that, after the block, holds what the profiler saw of the engine."""
    entries = []
    db.create_collection("system.profile", capped=True, size=32 << 20)
    db.command("profile", 2)
    try:
        yield entries
    finally:
        db.command("profile", 0)
        entries += db.system.profile.find({"appName": "IndexDesk"})
        db.system.profile.drop()


def replica_set(servers, *own_settings, **settings):
    """Make started servers one set, of which the first is primary. Gives its URI."""
    members = [
        {"_id": at, "host": server.host, **own}
        for at, (server, own) in enumerate(zip_longest(servers, own_settings, fillvalue={}))
    ]
    quick = {"electionTimeoutMillis": 2500, "heartbeatIntervalMillis": 300} | settings
    admin = servers[0].client.admin
    admin.command("replSetInitiate", {"_id": REPLICA_SET, "members": members, "settings": quick})
    eventually(
        lambda: (
            sorted(m["state"] for m in admin.command("replSetGetStatus")["members"]) == [1, 2, 2]
        )
    )
    return f"mongodb://{','.join(server.host for server in servers)}/?replicaSet={REPLICA_SET}"
