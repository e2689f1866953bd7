"""What publishing has cost MongoDB. Oplog bytes are estimated from what was written.

The overheads are those of MongoDB 6.0's oplog entries, and a test holds the sum to the real oplog.
A row that is sent whole is counted whole, though MongoDB logs only its difference, and from 8.0 a
batch of inserts shares one entry. So the estimate errs high, the safe side for the throttle.
"""

from collections import deque

from engine.concurrency.locks import Rank, ranked_lock

TRANSACTION_BYTES = 430  # its own oplog entry, and the update of the fence
STATEMENT_BYTES = 110  # an update, insert or delete in a transaction, beside its namespace and _id
INSERT_BYTES = 230  # an insert outside a transaction, beside its namespace, _id and document
RENEWAL_BYTES = 270  # of one lease


class Footprint:
    def __init__(self) -> None:
        self.sent = 0  # bytes of rows and patches
        self.logged = 0  # estimated bytes of oplog
        self.logged_for_leases = 0  # the part of those that no rate limit holds back
        self._lock = ranked_lock(Rank.LEAF)
        self._recent: deque[tuple[int, int]] = deque()  # cluster times, and the bytes logged then
        self._recent_bytes = 0

    def add(self, sent: int, logged: int, cluster_time: int = 0) -> None:
        with self._lock:
            self.sent += sent
            self.logged += logged
            if cluster_time:
                self._recent.append((cluster_time, logged))
                self._recent_bytes += logged

    def add_renewals(self, leases: int) -> None:
        with self._lock:
            self.logged += RENEWAL_BYTES * leases
            self.logged_for_leases += RENEWAL_BYTES * leases

    def logged_after(self, cluster_time: int) -> int:
        """The bytes of rows logged after this time. Earlier writes are forgotten."""
        with self._lock:
            while self._recent and self._recent[0][0] <= cluster_time:
                self._recent_bytes -= self._recent.popleft()[1]
            return self._recent_bytes
