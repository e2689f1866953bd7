"""Taking a batch out of the driver's change stream, against the driver's own iteration."""

import pytest
from pydantic import SecretStr

from engine.source.client import connect_raw
from engine.source.stream import next_changes


@pytest.mark.parametrize(("most", "room"), [(1, 1 << 20), (4, 1 << 20), (99, 1 << 20), (99, 900)])
def test_changes_taken_together_are_the_drivers_and_end_at_the_resume_token(mongo, db, most, room):
    with connect_raw(SecretStr(mongo.uri)) as client:
        watch = client[db.name].watch
        with watch() as stream:
            start = stream.resume_token
            db.c.insert_many({"_id": n} for n in range(25))
            theirs = [bytes(stream.next().raw) for _ in range(25)]
        ours, longest = [], 0
        with watch(resume_after=start, batch_size=10) as stream:
            while len(ours) < 25:
                some = next_changes(stream, most, room)
                assert len(some) <= most
                assert sum(map(len, some[:-1])) < room
                ours, longest = ours + some, max(longest, len(some))
                with watch(resume_after=stream.resume_token) as again:
                    assert len(ours) == 25 or bytes(again.next().raw) == theirs[len(ours)]
    assert ours == theirs
    assert (longest > 1) == (most > 1)
