"""The loops over rows that go into and come out of RocksDB."""

from typing import Any, Final

from engine.concurrency.turns import let_others_run

_BETWEEN_TURNS: Final = 256


class Cursor:
    """Reads ranges through a rocksdict iterator. One that follows the last is read with no seek."""

    def __init__(self, iterator: Any) -> None:
        self._iterator = iterator
        self._floor: bytes | None = None  # there is no key from here up to the iterator's

    def read(
        self, start: bytes, stop: bytes, limit: int, max_bytes: int, reverse: bool
    ) -> list[tuple[bytes, bytes]]:
        """As `Reader.scan`."""
        iterator = self._iterator
        found: list[tuple[bytes, bytes]] = []
        key = self._go_before(stop) if reverse else self._go_to(start)
        self._floor, floor = None, max(start, stop)
        while key is not None and (key >= start if reverse else key < stop):
            value: bytes = iterator.value()
            found.append((key, value))
            max_bytes -= len(key) + len(value)
            if len(found) >= limit or max_bytes <= 0:
                floor = key
                break
            if not len(found) % _BETWEEN_TURNS:
                let_others_run()
            iterator.prev() if reverse else iterator.next()
            key = self._key()
        iterator.status()  # a read error looks like the end of the data until this is asked
        self._floor = None if reverse else floor
        return found

    def close(self) -> None:
        self._iterator = None

    def _key(self) -> bytes | None:
        key: bytes | None = self._iterator.key()
        return key

    def _go_to(self, start: bytes) -> bytes | None:
        if self._floor is not None and self._floor <= start:
            if (key := self._key()) is not None and key < start:
                self._iterator.next()
                key = self._key()
            if key is None or key >= start:
                return key
        self._iterator.seek(start)
        return self._key()

    def _go_before(self, stop: bytes) -> bytes | None:
        self._iterator.seek_for_prev(stop)
        if self._key() == stop:
            self._iterator.prev()
        return self._key()


class SortedWrites:
    """The writes whose keys have one first byte. Those of a scan come in order already."""

    def __init__(self) -> None:
        self._keys: list[bytes] = []
        self._values: list[bytes | None] = []

    def add(self, key: bytes, value: bytes | None) -> None:
        self._keys.append(key)
        self._values.append(value)

    def put_into(self, target: Any) -> None:
        """In key order, into a rocksdict write batch or file writer. None deletes a key."""
        keys, values = self._keys, self._values
        for count, at in enumerate(sorted(range(len(keys)), key=keys.__getitem__)):
            if not count % _BETWEEN_TURNS:
                let_others_run()
            if (value := values[at]) is None:
                del target[keys[at]]
            else:
                target[keys[at]] = value


def by_first_byte(writes: dict[bytes, bytes | None]) -> list[SortedWrites]:
    """In order. Each is sorted by itself, which is quicker than sorting them mixed."""
    found: dict[int, SortedWrites] = {}
    for key, value in writes.items():
        if (rows := found.get(key[0])) is None:
            rows = found[key[0]] = SortedWrites()
        rows.add(key, value)
    return [found[first] for first in sorted(found)]
