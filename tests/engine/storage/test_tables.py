"""One suite for both tables, against a plain dict."""

import random

import pytest

from engine.storage.memory import MemoryTable
from engine.storage.rocks import RocksTable
from engine.storage.table import Damaged, TableClosed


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
