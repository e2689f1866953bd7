"""Keeps a Tantivy index in step with a generation's table.

The two cannot commit together. So edits are journalled in numbered rows of the table, in the
same write as the generation's position, and only then fed to Tantivy. A Tantivy commit holds
the last number fed. After a restart or a failure, the journal is fed again from there.
"""

import time
from pathlib import Path

from engine.kinds.base import Batch, DeferredCommits, Store
from engine.kinds.text.index import TextIndex
from engine.kinds.text.indexer import PackedEdits
from engine.kinds.text.schema import Layout
from engine.kinds.text.template import TextTemplate
from engine.storage.packing import pack, unpack
from engine.storage.table import Damaged, StorageError, Table, successor
from engine.system.failpoints import failpoint

_JOURNAL = b"j"
_SEQUENCE = b"s"
_LOADING_INTERVAL = 10.0  # a build commits only to bound its journal
_LINGERS = 30.0


def _journal_key(sequence: int) -> bytes:
    return _JOURNAL + sequence.to_bytes(8)


class TextStore(Store[TextTemplate, PackedEdits], DeferredCommits):
    """Opening it brings Tantivy up to the journal, or raises Damaged."""

    def __init__(self, template: TextTemplate, table: Table, folder: Path) -> None:
        super().__init__(template, table, folder)
        self._journal = table
        self._pending = 0
        self._since: float | None = None  # when the oldest pending change was applied
        self._refreshed = time.monotonic()
        self._folder = folder
        self._fed = 0  # the number of the last row that Tantivy has been given
        self.index = TextIndex(folder / "text", Layout(template))
        self._recover()

    def _recover(self) -> None:
        if not (last := self._last()):
            self.index.create()
        self._fed = self.index.sequence
        skips = self._fed < last and not self.table.get(_journal_key(self._fed + 1))
        if self._fed > last or skips:
            raise Damaged(f"The text index in {self._folder} does not follow on from its journal.")
        if self._fed < last:
            self.index.sweep()
            self._since = time.monotonic()
            self.refresh()

    def apply(self, prepared: PackedEdits, batch: Batch) -> None:
        count, rows = prepared
        if count:
            last = self._last()
            batch.writes |= {_journal_key(at): row for at, row in enumerate(rows, last + 1)}
            batch.writes[_SEQUENCE] = pack(last + len(rows))
            self._since = self._since or time.monotonic()
            self._pending += count

    @property
    def pending(self) -> int:
        return self._pending

    @property
    def pending_seconds(self) -> float:
        since = self._since
        return 0.0 if since is None else time.monotonic() - since

    def committed(self, *, loading: bool) -> None:
        if self._since is None:
            return
        if loading or self.index.may_keep_writer():
            self._feed(loading=loading)
        if loading:
            due = time.monotonic() - self._since >= _LOADING_INTERVAL
        else:
            due = self._pending >= self.template.commit_every.documents
        if due:
            self.refresh()

    def maintain(self) -> float:
        if self._since is None:
            if time.monotonic() - self.index.used > _LINGERS:
                self.index.rest()
            elif time.monotonic() - self._refreshed > _LINGERS:
                self.index.release()
        elif (left := self._since + self.template.commit_every.interval - time.monotonic()) > 0:
            return left
        else:
            self.refresh()
        return _LINGERS

    def refresh(self) -> None:
        if self._since is None:
            return
        self._feed(loading=False)
        # Synced first, so that no power cut leaves Tantivy ahead of the journal.
        self._journal.write({_SEQUENCE: pack(self._fed)}, sync=True)
        fed, before = self._fed, self.index.sequence
        self._fed = before  # if the commit fails, the writer forgets what it was fed
        failpoint("text.before_commit")
        self.index.commit(fed)
        failpoint("text.after_commit")
        self._fed, self._since, self._pending = fed, None, 0
        self._refreshed = time.monotonic()
        self._journal.write({_journal_key(each): None for each in range(before + 1, fed + 1)})

    def close(self) -> None:
        self.index.close()

    def _feed(self, *, loading: bool) -> None:
        try:
            for key, row in self.table.walk(_journal_key(self._fed + 1), successor(_JOURNAL)):
                self.index.feed(unpack(row), loading=loading)
                self._fed = int.from_bytes(key[1:])
        except StorageError:
            self.index.release()
            self._fed = self.index.sequence
            raise

    def _last(self) -> int:
        row = self.table.get(_SEQUENCE)
        return int(unpack(row)) if row else 0
