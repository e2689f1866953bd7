"""The manual's first example, run as it is printed."""

import json
from datetime import UTC, datetime

from tests.test_docs import ROOT, blocks


def test_the_worked_example_answers_as_it_says(mongo, new_engine):
    templates, *requests = (
        b.content for b in blocks(ROOT / "docs/choosing.md") if b.type == "fence"
    )
    noon = datetime(2026, 7, 1, 12, tzinfo=UTC)
    ticket = {"tenant": "acme", "title": "Printer jams", "status": "open", "openedAt": noon}
    others = ({"body": "No toner"}, {"tenant": "other"}, {"deletedAt": noon})
    mongo.client.desk.tickets.insert_many(
        ticket | {"_id": n} | o for n, o in enumerate(({}, *others))
    )
    engine = new_engine(databases=["desk"])
    (engine.root / "templates.yaml").write_text(templates)
    token = engine.start().sync().endpoint["readOnlyToken"]
    found, days = (
        engine.call("POST", "/v1/search", json.loads(r), token=token).body for r in requests
    )
    assert [ref["document"] for ref in found["refs"]] == [{"_id": 0, "title": "Printer jams"}]
    assert found["facets"] == {"status": [{"value": "open", "count": 1}]}
    ((key, values),) = (each.values() for each in days["groups"])
    assert (key["openedAt"].isoformat()[:16], values) == ("2026-06-30T22:00", {"n": 2})
