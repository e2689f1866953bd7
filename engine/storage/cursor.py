"""The loops over rows that go into and come out of RocksDB."""

from typing import Any

from engine.concurrency.turns import let_others_run

_BETWEEN_TURNS = 256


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


def put_rows(target: Any, keys: list[bytes], writes: dict[bytes, bytes | None]) -> None:
    """Into a rocksdict write batch or file writer. None deletes a key."""
    for count, key in enumerate(keys):
        if not count % _BETWEEN_TURNS:
            let_others_run()
        if (value := writes[key]) is None:
            del target[key]
        else:
            target[key] = value
