from dataclasses import dataclass

import msgpack
import pytest

from engine.buffer import recent
from engine.buffer.buffer import Discontinuity, EventBuffer, ResumePoint
from engine.buffer.events import (
    END_OF_EVENTS,
    ORIGIN,
    Event,
    Position,
    event_key,
    key_at,
    parse_point,
)
from engine.common.errors import BadRequest, NewerFormat
from engine.storage.rocks import RocksTable


def events(*seconds):
    return [
        Event(event_key(at << 32 | 1, "82AB"), at, "insert", "d", "c", b"\x0a") for at in seconds
    ]


def resume_point(time=0):
    return ResumePoint(b"token", time, "filter", 0, "rs0")


@dataclass
class Reader:
    position: Position
    label: str = "a reader"

    def sync(self):
        return self.position


@pytest.fixture
def buffer(tmp_path):
    made = EventBuffer(tmp_path, 1 << 20)
    made.append(events(10, 20, 30, 40), resume_point(40))
    yield made
    made.close()


def times(found):
    return [event.time for event in found]


def test_keys_have_the_fixed_form(buffer):
    assert buffer.head.key == b"0000000040-0000000001-82AB"


def test_events_are_the_same_from_memory_and_from_disk(buffer, monkeypatch):
    monkeypatch.setattr(recent, "_MOST_EVENTS", 7)
    for seconds in ((50,), (60, 70, 80), (), (90, 100)):
        buffer.append(events(*seconds), resume_point())
    stored = buffer.read_back(END_OF_EVENTS, 99)[::-1]
    for start, after in enumerate([ORIGIN, *(event.position for event in stored)]):
        for limit in range(1, 12):
            assert buffer.read(after, limit) == stored[start : start + limit]
    buffer.trim(stored[6].position)
    with pytest.raises(Discontinuity):
        buffer.read(stored[5].position, 9)


def test_a_redelivered_event_is_stored_once(buffer):
    buffer.append(events(30, 40, 50), resume_point(50))
    assert times(buffer.read(ORIGIN, 99)) == [10, 20, 30, 40, 50]
    assert buffer.count == 5


def test_events_and_marker_survive_a_restart(buffer, tmp_path):
    buffer.trim(buffer.position_before(key_at(20)))
    before = (buffer.head, buffer.tail, buffer.size)
    buffer.close()
    again = EventBuffer(tmp_path, 1 << 20)
    assert (again.head, again.tail, again.size, again.resume_point) == (*before, resume_point(40))
    assert times(again.read(again.tail, 99)) == [20, 30, 40]
    again.close()


def test_trimming_stops_at_a_pin(buffer):
    with buffer.pins.holding(Reader(buffer.position_before(key_at(30)))):
        assert buffer.trim(buffer.head)[0] == 2
        assert times(buffer.read(buffer.tail, 99)) == [30, 40]
    assert buffer.trim(buffer.head)[0] == 2
    assert (buffer.count, buffer.size) == (0, 0)
    assert buffer.holds(buffer.head)


def test_reading_past_a_hole_is_refused(buffer):
    buffer.trim(buffer.position_before(key_at(20)))
    assert not buffer.holds(ORIGIN)
    with pytest.raises(Discontinuity):
        buffer.read(ORIGIN, 2)


def test_coverage_lasts_only_while_it_is_unbroken(buffer):
    buffer.cover(["a", "b"])
    first = dict(buffer.coverage)
    buffer.cover(["a"])
    buffer.cover(["a", "b"])
    assert buffer.coverage["a"] == first["a"]
    assert buffer.coverage["b"].id != first["b"].id
    buffer.start_again("a gap")
    assert (buffer.coverage["a"].cause, buffer.resume_point, buffer.count) == ("a gap", None, 0)
    assert buffer.coverage["a"].id != first["a"].id
    buffer.append(events(5), resume_point(5))
    assert times(buffer.read(buffer.tail, 9)) == [5]


def test_a_newer_format_is_refused(buffer, tmp_path):
    buffer.close()
    table = RocksTable(tmp_path, create=False)
    table.write({b"~format": msgpack.packb(99)})
    table.close()
    with pytest.raises(NewerFormat, match="Upgrade IndexDesk"):
        EventBuffer(tmp_path, 1 << 20)


def test_points_in_the_buffer():
    assert parse_point("1970-01-01T00:01:00Z", {}) == key_at(60)
    assert parse_point("1970-01-01T01:01:00+01:00", {}) == parse_point("1970-01-01 00:01", {})
    assert parse_point("0000000040-0000000001-82AB", {}) == b"0000000040-0000000001-82AB"
    with pytest.raises(BadRequest, match='"now"'):
        parse_point("yesterday", {"now": b""})
