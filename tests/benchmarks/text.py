"""Ranked search within one tenant."""

import http.client
import json
import statistics
from collections import Counter
from contextlib import closing

from tests.benchmarks.bench import ROOMS, TEMPLATES, Messages, heading, line, timed

TEMPLATE = TEMPLATES["text"] | {"analyzer": "unicode", "filterFields": ["roomId"]}
PAGE = 20
SCORE = {"score": {"$meta": "textScore"}}


def tenant_search(bench):
    """The top 20 of the most common word in one room, beside `$text` with the same filter.

    MongoDB is measured with a plain text index, and with one that starts with the room. The
    second is faster, but cannot search without a room or in several.
    """
    db = bench.database(bench.documents * 2)
    words = Counter(word for each in Messages().take(1000) for word in each["body"].split())
    word = words.most_common(1)[0][0]
    rooms = [f"room-{number}" for number in range(0, ROOMS, 5)]

    def matching(room):
        return {"$text": {"$search": word}, "roomId": room}

    def find(room):
        return list(db.messages.find(matching(room), SCORE, sort=SCORE, limit=PAGE))

    with (
        bench.engine(db, TEMPLATE) as engine,
        closing(http.client.HTTPConnection(engine.endpoint["url"].removeprefix("http://"))) as link,
    ):
        headers = {"Authorization": f"Bearer {engine.endpoint['readOnlyToken']}"}

        def search(room):
            body = {"database": db.name, "index": "text", "query": word, "limit": PAGE}
            body["filters"] = [{"field": "roomId", "value": room}]
            link.request("POST", "/v1/search", json.dumps(body).encode(), headers)
            return json.loads(link.getresponse().read())

        answers = {room: search(room) for room in rooms[:3]}
        ours = statistics.median(timed(search, room) for room in rooms)

    heading("Top 20 of a common word in one tenant", "Median", "`$text`", "Ratio of speed")
    for title, start, asked in (
        ("against a text index", [], rooms[:7]),
        ("against a text index that starts with the tenant", [("roomId", 1)], rooms),
    ):
        name = db.messages.create_index([*start, ("body", "text")], default_language="none")
        try:
            for room, answer in answers.items():
                ids = {str(each["_id"]) for each in db.messages.find(matching(room), {"_id": 1})}
                assert (answer["total"], len(answer["refs"])) == (len(ids), min(PAGE, len(ids)))
                assert {ref["id"]["$oid"] for ref in answer["refs"]} <= ids
            peer = statistics.median(timed(find, room) for room in asked)
        finally:
            db.messages.drop_index(name)
        line(title, f"{ours * 1000:.2f} ms", f"{peer * 1000:.2f} ms", f"{peer / ours:.1f}×")
