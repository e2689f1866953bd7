"""Makes sure that a write whose outcome is unknown can never change a published row later.

Every flush is a transaction that first updates this engine's fence document. A statement that the
network delays can do nothing without its commit, and the commit is sent only once every statement
is acknowledged. So all that can still take effect is the commit of a transaction that is open on
the server, and such a transaction holds the fence document's write lock. After any failure, and at
each start, the fence is advanced. MongoDB lets that write through only when the open transaction
has committed or aborted, so from then on nothing older can land.

The document also names the session of those transactions. Killing it is not needed for safety; it
spares the minute after which MongoDB aborts a transaction by itself.

MongoDB works on a transaction with one core, so there are two such documents, for the two halves of
a large portion. Both halves have ended, or been shut out, before the next portion begins.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from bson import Binary
from bson.binary import UUID_SUBTYPE
from pymongo import ReturnDocument
from pymongo.client_session import ClientSession
from pymongo.errors import BulkWriteError, OperationFailure

from engine.concurrency.locks import Rank, ranked_lock
from engine.concurrency.side_by_side import side_by_side
from engine.publish.leases import LEASES, Identity
from engine.publish.target import CONSISTENCY, FORMAT, Target
from engine.source.commands import read_command
from engine.system.failpoints import failpoint

T = TypeVar("T")
Writes = Callable[[ClientSession | None], T]


class _Moved(Exception):
    """The fence document was deleted, or advanced by a message that came late."""


class _Lane:
    """One fence document, and the session whose transactions update it, one at a time."""

    def __init__(self, target: Target, id_: str) -> None:
        self.established = False  # false while an earlier write may still be on its way
        self._target = target
        self._documents = target.database[LEASES]
        self._id = id_
        self._session: ClientSession | None = None
        self._epoch = 0

    def run(self, writes: Writes[T]) -> T:
        """Make the writes, all or none. The driver calls `writes` again after a passing fault."""

        def fenced(session: ClientSession) -> T:
            own = {"_id": self._id, "epoch": self._epoch}
            counted = self._documents.update_one(own, {"$inc": {"n": 1}}, session=session)
            if not counted.matched_count:
                raise _Moved
            result = writes(session)
            failpoint("flush.before_commit")
            return result

        while True:
            assert self._session is not None
            try:
                return self._session.with_transaction(fenced, **CONSISTENCY)
            except _Moved:
                self.advance()
            except BulkWriteError:  # MongoDB has refused a row, and aborted the transaction
                raise
            except Exception:
                self.established = False
                raise

    def abort_transaction(self) -> None:
        if found := self._documents.find_one({"_id": self._id}):
            session = {"id": Binary(found["session"], UUID_SUBTYPE)}
            with suppress(OperationFailure):
                self._target.client.admin.command("killSessions", [session])

    def advance(self) -> None:
        self.established = False
        self.abort_transaction()
        self._session = self._session or self._target.client.start_session(causal_consistency=False)
        session = bytes(self._session.session_id["id"])
        advanced = self._documents.find_one_and_update(
            {"_id": self._id},
            {"$inc": {"epoch": 1}, "$set": {"format": FORMAT, "session": session}},
            upsert=True,
            return_document=ReturnDocument.AFTER,
        )
        assert advanced is not None
        self._epoch, self.established = int(advanced["epoch"]), True


def _lanes_of(target: Target, engine_id: str) -> list[_Lane]:
    return [_Lane(target, engine_id), _Lane(target, f"{engine_id}/2")]


class Fence:
    """Runs fenced transactions for one thread at a time. Call it inside `Target.asking`."""

    def __init__(self, target: Target, identity: Identity) -> None:
        self.standalone = False  # such a server has no transactions, so its writes are not fenced
        self._target = target
        self._lanes = _lanes_of(target, identity.id)
        self._lock = ranked_lock(Rank.FENCE)

    def establish(self) -> None:
        """Returns once no earlier transaction of this engine can commit any more."""
        with self._lock:
            doubtful = [lane for lane in self._lanes if not lane.established]
            if self.standalone or not doubtful:
                return
            hello = read_command(self._target.client.admin, "hello")
            self.standalone = not (
                hello.get("setName") or hello.get("isreplicaset") or hello.get("msg") == "isdbgrid"
            )
            for lane in () if self.standalone else doubtful:
                lane.advance()

    def run(self, parts: Sequence[Writes[T]]) -> list[T | BulkWriteError]:
        """Make one or two parts side by side, each all or none. They must share no row.

        A refusal of a row is given and not raised, so that it hides no doubt about the other part.
        """
        with self._lock:
            self.establish()
            pairs = zip(self._lanes[: len(parts)], parts, strict=True)
            return side_by_side([partial(self._run_in, *pair) for pair in pairs])

    def _run_in(self, lane: _Lane, writes: Writes[T]) -> T | BulkWriteError:
        try:
            return writes(None) if self.standalone else lane.run(writes)
        except BulkWriteError as error:
            if error.details["writeErrors"] and not error.timeout:
                return error
            raise

    def abort_transactions_of(self, engine_id: str) -> None:
        """End the transactions that an engine left open, if this user may."""
        for lane in _lanes_of(self._target, engine_id):
            lane.abort_transaction()
