"""A verify that trusts a kind's checksums must not overlook a damaged row."""

import random
from itertools import pairwise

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


def filled(written, rng):
    """A table, and a way to ask the quick audit about it."""
    kind, table = KINDS[written["name"]], MemoryTable()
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
    return table, lambda: kind.auditor(store).is_sound(table, all_as_new(table, list), list)


@pytest.mark.parametrize(("written", "damages"), CASES, ids=[each["name"] for each, _ in CASES])
def test_the_quick_audit_passes_a_sound_store_and_no_other(written, damages):
    table, sound = filled(written, rng := random.Random(1))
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


def test_two_ordered_rows_with_each_others_ids_do_not_cancel_out():
    table, sound = filled(ordered("ordered", "c", "at"), random.Random(1))
    for (key, id_), (other, its) in pairwise(list(table.under(b"e"))):
        table.write({key: its, other: id_})
        assert sound() == (id_ == its)
        table.write({key: id_, other: its})


@pytest.mark.parametrize("written", [COUNTER, ROUTING], ids=["counter", "routing"])
def test_an_amount_that_two_groups_move_between_slots_does_not_cancel_out(written):
    table, sound = filled(written, random.Random(1))
    rows = list(table.under(b"g"))
    for number in range(60):
        pair = rows[number % len(rows)], rows[(number + 1) % len(rows)]
        for (key, row), sign in zip(pair, (1, -1), strict=True):
            values, amounts = unpack(row)
            table.write({key: pack((values, amounts | {-3 - number: sign, -99: -sign}))})
        assert not sound()
        table.write(dict(pair))
