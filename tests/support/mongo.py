"""Real mongod processes for tests."""

from contextlib import contextmanager

from pymongo import MongoClient

from console.demo.mongod import REPLICA_SET, Mongod, find_mongod
from tests.support.waiting import eventually

SMALL_OPLOG = ("--oplogSize", "1", "--syncdelay", "1")


class Server(Mongod):
    def __init__(self, folder, *options, replica_set=True):
        options += ("--setParameter", "enableTestCommands=1")
        options += ("--replSet", REPLICA_SET) if replica_set else ()
        options += () if "--oplogSize" in options or not replica_set else ("--oplogSize", "990")
        super().__init__(find_mongod(), folder, options)
        self.client = None

    def start(self, *, initiate=True):
        self.launch()
        if initiate:
            self.become_primary()
        self.client = self.client or MongoClient(
            self.host, directConnection=True, datetime_conversion="DATETIME_AUTO", w=1
        )
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def roll_oplog(self):
        """Write elsewhere until all that the oplog holds now has fallen out of it."""
        oplog = self.client.local["oplog.rs"]
        filler = self.client.elsewhere.filler
        filler.insert_one({})
        newest = oplog.find_one(sort=[("$natural", -1)])["ts"]

        def rolled():
            filler.insert_many({"text": "x" * 20_000} for _ in range(10))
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
