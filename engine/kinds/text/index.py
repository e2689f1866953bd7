"""One Tantivy index, whose every commit says which sequence number it holds."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tantivy import Document, Index, IndexWriter, Query, Searcher

from engine.common.errors import DeskError
from engine.concurrency.locks import Rank, ranked_lock
from engine.kinds.text.feeding import SHELVES, Edit, document_key, feed
from engine.kinds.text.limits import READERS, WRITERS
from engine.kinds.text.schema import TOKENIZER, Layout
from engine.kinds.text.view import MARKER, Stored, View, read_stored
from engine.storage.table import Damaged, StorageError, TableClosed, remedy_for
from engine.system.files import make_private_folder
from engine.values.raw import Value

_LIVE = (20 << 20, 1)  # a writer's bytes of memory, and its threads
_LOADING = (128 << 20, 2)
_SIGNS_OF_NO_DAMAGE = ("no space", "permission", "lock", "killed", "thread", "open files")


class TextIndex:
    """One thread at a time writes; any may search."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self._folder = folder
        self._writer: IndexWriter | None = None
        self._closed = False
        self._layout = layout
        self._lock = ranked_lock(Rank.LEAF)
        self._opened: tuple[Index, Searcher] | None = None
        self.used = time.monotonic()
        self.schema = layout.schema

    def create(self) -> None:
        make_private_folder(self._folder)
        READERS.use(self._close_reader)
        with self._errors(), self._lock:
            self._opened = self._prepared(Index(self.schema, str(self._folder)))

    @property
    def searcher(self) -> Searcher:
        return self._reading()[1]

    @property
    def sequence(self) -> int:
        """Tantivy has no commit payload, so a marker document carries the number."""
        return next(map(int.from_bytes, self._stored(self.searcher, "key", MARKER)), 0)

    def feed(self, edits: Sequence[Edit], *, loading: bool) -> None:
        with self._errors():
            feed(self._open(loading=loading), self._layout, edits)

    def commit(self, sequence: int) -> None:
        marker = Document()
        marker.add_text("key", MARKER)
        marker.add_bytes("stored", sequence.to_bytes(8))
        with self._errors():
            writer = self._open(loading=False)
            writer.delete_documents_by_term("key", MARKER)
            writer.add_document(marker)
            writer.commit()
            index = self._reading()[0]
            index.reload()
            self._opened = (index, index.searcher())
            if not WRITERS.claim(self):
                self._writer = None
                writer.wait_merging_threads()

    def may_keep_writer(self) -> bool:
        """Whether edits may be fed ahead of their commit."""
        return WRITERS.claim(self)

    def sweep(self) -> None:
        """Remove the files of a commit that was cut off: feeding its edits again needs their names.

        An empty commit does that.
        """
        with self._errors():
            self._open(loading=False).commit()

    def release(self) -> None:
        """Give up the writer's threads and memory, and whatever it has not committed."""
        self._writer = None
        WRITERS.release(self)

    def rest(self) -> None:
        """Until the next use, also give up the reader, whose thread keeps polling the folder."""
        self.release()
        READERS.forget(self._close_reader)
        self._close_reader()

    def _close_reader(self) -> None:
        """Any thread may call it: a search under way keeps what it uses.

        An index with a writer stays open, since a second instance would not learn of its files.
        """
        with self._lock:
            self._opened = self._opened if self._writer else None

    def close(self) -> None:
        self._closed = True
        self.rest()

    def view(self) -> View:
        return View(self.schema, *self._reading(), self._errors)

    def find(self, collection: bytes, id_: Value) -> list[Stored]:
        return list(
            map(read_stored, self._stored(self.searcher, "key", document_key(collection, id_)))
        )

    def everything(self, searcher: Searcher) -> Iterator[Stored]:
        for shelf in range(SHELVES):
            yield from map(read_stored, self._stored(searcher, "shelf", shelf))

    def _stored(self, searcher: Searcher, field: str, value: str | int) -> list[bytes]:
        with self._errors():
            query = Query.term_query(self.schema, field, value)
            count = searcher.search(query, 1).count  # type: ignore[attr-defined]
            hits = searcher.search(query, count).hits if count else []
            return [searcher.doc(at)["stored"][0] for _, at in hits]

    def _reading(self) -> tuple[Index, Searcher]:
        if self._closed:
            raise TableClosed
        self.used = time.monotonic()
        READERS.use(self._close_reader)
        with self._errors(), self._lock:
            self._opened = self._opened or self._prepared(Index.open(str(self._folder)))
            return self._opened

    def _prepared(self, index: Index) -> tuple[Index, Searcher]:
        index.register_tokenizer(TOKENIZER, self._layout.analyzer.tantivy)
        index.config_reader("manual")
        return index, index.searcher()

    def _open(self, *, loading: bool) -> IndexWriter:
        opened = self._reading()
        if self._writer is None:
            with self._lock:
                self._opened = opened = self._opened or opened
                self._writer = opened[0].writer(*(_LOADING if loading else _LIVE))
            # A new writer's first operation gets the last commit's stamp, so a merge may take a
            # delete for applied and lose it. This one matches nothing, since no key is empty.
            self._writer.delete_documents_by_term("key", "")
        return self._writer

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except DeskError:
            raise
        except BaseException as error:  # a panic in Rust arrives as a BaseException
            self.release()
            text = str(error).lower()
            if any(sign in text for sign in _SIGNS_OF_NO_DAMAGE):
                raise StorageError(
                    f"The text index in {self._folder} failed ({error}).",
                    remedy_for(error),
                ) from error
            raise Damaged(f"The files in {self._folder} are damaged ({error}).") from error
