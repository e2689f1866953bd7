"""A verify that trusts a kind's checksums must not overlook a damaged row."""

import random

import bson
import pytest

from engine.kinds.registry import KINDS
from engine.shards.dry_run import forward_index_of
from engine.shards.forward_index import all_as_new, scanned
from engine.storage.memory import MemoryTable
from engine.storage.packing import pack, unpack
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import COUNTER, ROUTING, TERMS


def gone(row):
    return None


def last_byte_raised(row):
    return row[:-1] + bytes([(row[-1] + 1) % 256])


def amount_raised(row):
    values, amounts = unpack(row)
    slot = max(amounts)
    return pack((values, amounts | {slot: amounts[slot] + 1}))


def key_changed(row):
    values, amounts = unpack(row)
    return pack(((b"\x10\xff\xff\0\0", *values[1:]), amounts))


AGGREGATE = {b"D": [gone], b"g": [gone, amount_raised, key_changed]}
CASES = [
    (
        ordered("ordered", "c", "sender", "tags", "-at"),
        {b"D": [gone], b"e": [gone, last_byte_raised]},
    ),
    (
        TERMS,
        {
            b"D": [gone, last_byte_raised],
            b"w": [gone, last_byte_raised],
            b"t": [gone],
            b"p": [gone],
        },
    ),
    (COUNTER, AGGREGATE),
    (ROUTING, AGGREGATE),
]


@pytest.mark.parametrize(("written", "damages"), CASES, ids=[each["name"] for each, _ in CASES])
def test_the_quick_audit_passes_a_sound_store_and_no_other(written, damages):
    kind, table, rng = KINDS[written["name"]], MemoryTable(), random.Random(1)
    template = kind.template.model_validate(written)
    store = kind.store(template, table, None)
    for _ in range(6):
        bodies = [traffic.message(rng, number) for number in rng.sample(range(40), 20)]
        bodies.append({"_id": "k" * 300, "body": f"{'x' * 40} {'İ' * 127} " * rng.randrange(200)})
        batch, changes, _, _ = forward_index_of(template, table).prepare(
            scanned(rng.choice("cd"), list(map(bson.encode, bodies)))
        )
        store.apply(changes, batch)
        table.write(batch.writes)

    def sound():
        return kind.auditor(store).is_sound(table, all_as_new(table, list), list)

    assert sound()
    for prefix, ways in damages.items():
        rows = list(table.under(prefix))
        assert rows
        for key, row in rng.sample(rows, min(20, len(rows))):
            for damage in ways:
                table.write({key: damage(row)})
                superseded = prefix == b"p" and table.scan(key, key[:-6] + b"\xff", 1)
                assert superseded or not sound(), (key, damage)
            table.write({key: row})
    assert sound()
