"""One suite for both tables, against a plain dict."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine.storage.memory import MemoryTable
from engine.storage.rocks import RocksTable
from engine.storage.table import Damaged, TableClosed
from tests.support.waiting import eventually


@pytest.fixture(params=["rocksdb", "memory"])
def table(request, tmp_path):
    made = MemoryTable() if request.param == "memory" else RocksTable(tmp_path, create=True)
    yield made
    made.close()


def test_random_operations_agree_with_a_dict(table):
    rng, model = random.Random(3), {}

    def key():
        return bytes(rng.choices(b"\0ab\xff", k=rng.randint(1, 3)))

    for _ in range(400):
        writes = {key(): rng.choice([None, b"", key()]) for _ in range(4)}
        clear = tuple(sorted((key(), key()))) if rng.random() < 0.1 else None
        table.write(writes, clear=clear)
        model = {k: v for k, v in model.items() if not (clear and clear[0] <= k < clear[1])}
        model = {k: v for k, v in (model | writes).items() if v is not None}
        start, stop, reverse = key(), key(), rng.random() < 0.5
        expected = sorted((row for row in model.items() if start <= row[0] < stop), reverse=reverse)
        assert table.scan(start, stop, 5, reverse=reverse) == expected[:5]
        assert list(table.walk(start, stop, 3)) == sorted(expected)
        assert table.get_many([start, stop]) == [model.get(start), model.get(stop)]
        with table.view(b"\xff" * 4) as view:  # one cursor, which each read leaves somewhere
            for start in [*sorted(key() for _ in range(8)), key()]:
                stop, limit, reverse = key(), rng.randint(1, 3), rng.random() < 0.1
                within = sorted((r for r in model.items() if start <= r[0] < stop), reverse=reverse)
                assert view.scan(start, stop, limit, reverse=reverse) == within[:limit]


def test_a_scan_is_bounded_in_bytes(table):
    table.write({bytes([n]): b"x" * 99 for n in range(1, 10)})
    assert len(table.scan(b"", b"z", 100, max_bytes=250)) == 3


def test_a_closed_table_says_so(table):
    table.close()
    with pytest.raises(TableClosed):
        table.get(b"a")


def test_destroy_leaves_other_files_alone(tmp_path):
    RocksTable(tmp_path, create=True).close()
    (tmp_path / "notes.txt").write_text("mine")
    RocksTable.destroy(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
    with pytest.raises(Damaged):
        RocksTable(tmp_path, create=False)


def test_a_view_keeps_its_moment_and_holds_up_nothing_but_closing(tmp_path):
    table = RocksTable(tmp_path, create=True)
    table.write({b"a": b"1", b"b": b"1", b"z": b"1"})
    with ThreadPoolExecutor(1) as other:
        with table.view(b"y") as view:
            other.submit(table.write, {b"a": None, b"b": b"2", b"c": b"2"}).result(30)
            assert other.submit(table.get, b"b").result(30) == b"2"
            closing = other.submit(table.close)
            eventually(closing.running)
            assert view.get_many([b"a", b"c"]) == [b"1", None]
            assert view.scan(b"", b"\xff", 9) == [(b"a", b"1"), (b"b", b"1")]
            assert view.scan(b"", b"b", 9, reverse=True) == [(b"a", b"1")]
            assert not closing.done()
        closing.result(30)
    RocksTable(tmp_path, create=False).close()  # the folder is no longer locked
