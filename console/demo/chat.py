"""Generates the chat service's documents, and the writes that its users would make."""

import random
import re
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import Any

from bson import ObjectId
from pymongo import DeleteOne, InsertOne, UpdateOne
from pymongo.database import Database
from ruamel.yaml import YAML

from resources import read_text

Document = dict[str, Any]
Write = InsertOne[Document] | UpdateOne | DeleteOne

_HISTORY = timedelta(days=30)


def scenario() -> Document:
    loaded: Document = YAML(typ="safe").load(read_text("demo/scenario.yaml"))
    return loaded


class Chat:
    def __init__(self, database: Database[Document], settings: Document) -> None:
        self._database = database
        self._settings = settings
        self._random = random.Random(7)
        self._recent: deque[ObjectId] = deque(maxlen=2000)
        # A few people and rooms account for most of the talk.
        self._talkativeness = list(accumulate(1 / rank for rank in range(1, settings["users"] + 1)))
        self._busyness = list(accumulate(1 / rank for rank in range(1, len(settings["rooms"]) + 1)))

    def add_users(self) -> None:
        partitions = self._settings["partitions"]
        for partition in range(partitions):
            numbers = range(partition, self._settings["users"], partitions)
            self._database[f"users_{partition}"].insert_many(map(self._user, numbers))

    def add_indexes(self) -> None:
        """MongoDB's own: `talk` uses one, another is its prefix, and nothing uses the third."""
        for keys in ([("roomId", 1), ("timestamp", -1)], [("roomId", 1)], [("likes", -1)]):
            self._database.messages.create_index(keys)

    def build_text_index(self) -> None:
        messages = self._database.messages
        if "body_text" in messages.index_information():
            messages.drop_index("body_text")
        messages.create_index([("body", "text")])

    def add_history(self, total: int, step: int) -> Iterator[None]:
        """Insert the past month's messages, yielding after each `step` of them."""
        start = datetime.now(UTC) - _HISTORY
        for first in range(0, total, step):
            numbers = range(first, min(total, first + step))
            batch = [self._message(start + _HISTORY * (number / total)) for number in numbers]
            self._database.messages.insert_many(batch)
            yield

    def talk(self, writes: int) -> None:
        """Write live traffic: mostly new messages, and reactions, edits, deletes and presence."""
        if not writes:
            return
        self._database.messages.bulk_write([self._write() for _ in range(writes)], ordered=False)
        room = {"roomId": self._random.choice(self._settings["rooms"])}
        self._database.messages.find_one(room, sort=[("timestamp", -1)])
        number = self._sender()
        changed: Document = {"lastSeen": datetime.now(UTC)}
        if self._random.random() < 0.1:
            changed["email"] = self._user(number)["email"]
        users = self._database[f"users_{number % self._settings['partitions']}"]
        users.update_one({"_id": number}, {"$set": changed})

    def add_bad_message(self) -> ObjectId:
        """Insert a message whose sender is far too long for a key."""
        message = self._message(datetime.now(UTC)) | {"senderId": "?" * 20_000}
        self._database.messages.insert_one(message)
        return self._recent.pop()

    def correct(self, ids: list[ObjectId]) -> None:
        self._database.messages.update_many({"_id": {"$in": ids}}, {"$set": {"senderId": 0}})

    def _write(self) -> Write:
        roll = self._random.random()
        if roll < 0.6 or not self._recent:
            return InsertOne(self._message(datetime.now(UTC)))
        which = {"_id": self._random.choice(self._recent)}
        if roll < 0.82:
            return UpdateOne(which, {"$inc": {"likes": 1}})
        if roll < 0.92:
            return UpdateOne(which, {"$set": {"body": self._sentence(), "edited": True}})
        return UpdateOne(which, {"$set": {"deleted": True}}) if roll < 0.96 else DeleteOne(which)

    def _user(self, number: int) -> Document:
        handle = f"{self._random.choice(self._settings['handles'])}{number}"
        return {
            "_id": number,
            "handle": handle,
            "email": f"{handle}@example.com",
            "profile": {"city": self._random.choice(self._settings["cities"])},
            "lastSeen": datetime.now(UTC) - _HISTORY * self._random.random(),
        }

    def _message(self, time: datetime) -> Document:
        self._recent.append(ObjectId())
        return {
            "_id": self._recent[-1],
            "roomId": self._random.choices(self._settings["rooms"], cum_weights=self._busyness)[0],
            "senderId": self._sender(),
            "timestamp": time,
            "topic": self._random.choice(self._settings["topics"]),
            "body": self._sentence(),
            "likes": int(self._random.expovariate(1.2)),
        }

    def _sender(self) -> int:
        users = range(self._settings["users"])
        return self._random.choices(users, cum_weights=self._talkativeness)[0]

    def _sentence(self) -> str:
        def word(slot: re.Match[str]) -> str:
            if slot[1] == "ticket":
                return str(self._random.randrange(1000, 4000))
            return str(self._random.choice(self._settings["words"][slot[1]]))

        return re.sub(r"\{(\w+)\}", word, self._random.choice(self._settings["sentences"]))
