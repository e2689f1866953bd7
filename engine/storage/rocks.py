"""A table in RocksDB."""

import os
import re
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import ClassVar, cast
from weakref import WeakSet

from rocksdict import (
    AccessType,
    BlockBasedOptions,
    Cache,
    Checkpoint,
    DBCompressionType,
    IngestExternalFileOptions,
    Options,
    Rdict,
    RdictIter,
    ReadOptions,
    SstFileWriter,
    WriteBatch,
    WriteBufferManager,
    WriteOptions,
)

from engine.common.errors import Unavailable
from engine.concurrency.locks import Rank
from engine.storage.cursor import Cursor, by_first_byte
from engine.storage.table import (
    PAGE_BYTES,
    Damaged,
    Reader,
    Row,
    StorageError,
    Table,
    TableClosed,
    Writes,
    remedy_for,
)
from engine.system.files import make_private_folder

_CACHE_BYTES = 64 << 20
_MEMTABLE_BYTES = 16 << 20
_ALL_MEMTABLES_BYTES = 128 << 20
# A memtable with a filter looks up absent keys three times as fast, and takes 1 MB even if idle.
_FILTERED_TABLES = 32
_NEW_FILES = 8  # that overlap, before RocksDB merges them
_NEW_FILES_LOADING = 100
_SIGNS_OF_DAMAGE = re.compile(r"Corruption|No such file|NotFound|does not exist|exists but|EOF")
_OWN_FILES = re.compile(
    r"\d+\.(log|sst|dbtmp)|(MANIFEST|OPTIONS)-.*|CURRENT|IDENTITY|LOCK|LOG.*|rocksdict-config.json"
)


@cache
def _shared_memory() -> tuple[Cache, WriteBufferManager]:
    """One budget for all tables, so that memory does not grow with the number of shards."""
    return Cache(_CACHE_BYTES), WriteBufferManager(_ALL_MEMTABLES_BYTES, False)


def _options(*, create: bool, filtered: bool = False) -> Options:
    block_cache, memtables = _shared_memory()
    blocks = BlockBasedOptions()
    blocks.set_block_cache(block_cache)
    blocks.set_bloom_filter(10, False)
    options = Options(raw_mode=True)
    options.create_if_missing(create)
    options.set_block_based_table_factory(blocks)
    options.set_write_buffer_manager(memtables)
    options.set_write_buffer_size(_MEMTABLE_BYTES)
    options.set_max_write_buffer_number(3)
    options.set_arena_block_size(256 << 10 if filtered else 16 << 10)
    options.set_memtable_prefix_bloom_ratio(0.05 if filtered else 0.0)
    options.set_max_file_opening_threads(1)
    options.set_memtable_whole_key_filtering(True)
    options.set_compression_type(DBCompressionType.lz4())
    options.set_level_zero_file_num_compaction_trigger(_NEW_FILES)
    options.set_level_zero_slowdown_writes_trigger(200)
    options.set_level_zero_stop_writes_trigger(400)
    options.set_manifest_preallocation_size(64 << 10)
    options.set_max_total_wal_size(1 << 20)  # with one column family, only what is preallocated
    options.set_keep_log_file_num(2)
    options.set_max_log_file_size(1 << 20)
    options.set_stats_dump_period_sec(0)
    return options


class _View(Reader, AbstractContextManager[Reader]):
    """Reads through one iterator, which RocksDB keeps at the state in which it was opened."""

    def __init__(self, iterator: RdictIter, path: Path, open_views: set["_View"]) -> None:
        self._cursor = Cursor(iterator)
        self._path = path
        self._open_views = open_views
        open_views.add(self)

    def __exit__(self, *_: object) -> None:
        self._cursor.close()
        self._open_views.discard(self)

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        return list(map(self.get, keys))

    def get(self, key: bytes) -> bytes | None:
        rows = self.scan(key, key + b"\0", 1)
        return rows[0][1] if rows else None

    def scan(
        self,
        start: bytes,
        stop: bytes,
        limit: int,
        *,
        reverse: bool = False,
        max_bytes: int = PAGE_BYTES,
    ) -> list[Row]:
        try:
            return self._cursor.read(start, stop, limit, max_bytes, reverse)
        except Exception as error:
            failure = _explained(error, self._path)
        raise failure  # with no cause, whose traceback would keep the iterator alive


class RocksTable(Table):
    """A table on disk."""

    _open: ClassVar[WeakSet["RocksTable"]] = WeakSet()

    def __init__(self, path: Path, *, create: bool, rank: Rank = Rank.TABLE) -> None:
        super().__init__(rank)
        self._path = path
        self._write_failed = False
        self._views: set[_View] = set()
        if create:
            make_private_folder(path)
        with _errors(self._path):
            self._db: Rdict | None = self._opened(create=create)

    def _opened(self, *, create: bool) -> Rdict:
        options = _options(create=create, filtered=len(self._open) < _FILTERED_TABLES)
        db = Rdict(str(self._path), options)
        self._open.add(self)
        return db

    @staticmethod
    def destroy(path: Path) -> None:
        """Remove RocksDB's files, and nothing else that a user may keep in the folder."""
        for file in path.iterdir():
            if _OWN_FILES.fullmatch(file.name):
                file.unlink()

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        with self._using() as db:
            return cast("list[bytes | None]", db.get(list(keys)))

    def scan(
        self,
        start: bytes,
        stop: bytes,
        limit: int,
        *,
        reverse: bool = False,
        max_bytes: int = PAGE_BYTES,
    ) -> list[Row]:
        with self.lock, self.view(stop) as view:
            return view.scan(start, stop, limit, reverse=reverse, max_bytes=max_bytes)

    def view(self, stop: bytes = b"\xff") -> AbstractContextManager[Reader]:
        options = ReadOptions()
        options.set_iterate_upper_bound(stop)  # rocksdict's lower bound sets the upper one
        with self._using() as db:
            return _View(db.iter(options), self._path, self._views)

    def write(
        self, writes: Writes, *, clear: tuple[bytes, bytes] | None = None, sync: bool = False
    ) -> None:
        batch = WriteBatch(raw_mode=True)
        if clear:
            batch.delete_range(*clear)
        for rows in by_first_byte(writes):  # RocksDB takes keys twice as fast in order
            rows.put_into(batch)
        options = WriteOptions()
        options.sync = sync
        with self._changing() as db:
            db.write(batch, options)

    def ingest(self, files: Sequence[Path]) -> None:
        """Take over files from `write_files`, all or none. They survive a power cut."""
        options = IngestExternalFileOptions()
        options.set_move_files(True)
        with self._changing() as db:
            db.ingest_external_file(list(map(str, files)), options)

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Put merging off, since each merge writes again what the last one wrote."""
        self._merge_at(_NEW_FILES_LOADING)
        try:
            yield
        finally:
            with suppress(Unavailable):  # opening the table again resets it too
                self._merge_at(_NEW_FILES)

    def _merge_at(self, files: int) -> None:
        with self._using() as db:
            db.set_options({"level0_file_num_compaction_trigger": str(files)})

    def sync(self) -> None:
        """Sync the log files directly, since after a failed write RocksDB refuses to."""
        with self._using():
            for log in self._path.glob("*.log"):
                with suppress(FileNotFoundError), log.open("r+b") as file:  # or it is flushed
                    os.fsync(file.fileno())

    @contextmanager
    def _changing(self) -> Iterator[Rdict]:
        with self.lock:
            if self._write_failed:
                self._reopen()
            with self._using() as db:
                self._write_failed = True
                yield db
                self._write_failed = False

    def _reopen(self) -> None:
        """Open the store again. After a failed write, RocksDB refuses all others until then."""
        if self._db is None:
            raise TableClosed
        self.close()
        with _errors(self._path):
            try:
                self._db = self._opened(create=False)
            finally:
                if self._db is None:
                    access = AccessType.read_only(error_if_log_file_exist=False)
                    self._db = Rdict(str(self._path), _options(create=False), access_type=access)

    def snapshot(self, folder: Path) -> Table:
        """A checkpoint, made of hard links. rocksdict's own snapshots show later writes."""
        with self._using() as db:
            Checkpoint(db).create_checkpoint(str(folder))
        return RocksTable(folder, create=False)

    def reclaim(self, start: bytes, stop: bytes) -> None:
        """Give the disk space of a cleared range back now."""
        with self._using() as db:
            db.compact_range(start, stop)

    def disk_bytes(self) -> int:
        total = 0
        with suppress(FileNotFoundError):
            for file in self._path.rglob("*"):
                with suppress(FileNotFoundError):  # compaction removes files as we count
                    total += file.stat().st_size
        return total

    def close(self) -> None:
        with self.lock:
            db, self._db = self._db, None
            self._open.discard(self)
            while self._views:  # a live iterator would keep the folder locked
                time.sleep(0.001)
            if db is not None:
                # Closing flushes, which a failed disk refuses. The log already holds every write.
                with suppress(Exception):
                    db.close()

    @contextmanager
    def _using(self) -> Iterator[Rdict]:
        with self.lock:
            if self._db is None:
                raise TableClosed
            with _errors(self._path):
                yield self._db


def write_files(writes: Writes, folder: Path) -> list[Path]:
    """Rows as sorted files for `ingest`. Any process may make them.

    Each kind of row, told by its key's first byte, gets its own file. So files of rows that come
    in key order overlap no others, and RocksDB never rewrites them.
    """
    files = []
    with _errors(folder):
        for rows in by_first_byte(writes):
            files.append(folder / f"{secrets.token_hex(8)}.sst")
            writer = SstFileWriter(_options(create=False))
            writer.open(str(files[-1]))
            rows.put_into(writer)
            writer.finish()
    return files


@contextmanager
def _errors(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _explained(error, path) from error


def _explained(error: Exception, path: Path) -> StorageError:
    """What an error of rocksdict means. It raises nothing more specific than Exception."""
    if _SIGNS_OF_DAMAGE.search(str(error)):
        return Damaged(f"The files in {path} are damaged ({error}).")
    return StorageError(f"The store in {path} failed ({error}).", remedy_for(error))
