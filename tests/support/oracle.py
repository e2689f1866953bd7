"""What MongoDB itself answers."""

import re


def find_ids(collection, filters=(), order=(), also=None):
    clauses = [
        {field: {"$regex": "^" + re.escape(value).replace("\0", r"\x00")}}
        if op == "prefix"
        else {field: {f"${op}": value}}
        for field, op, value in filters
    ] + ([also] if also else [])
    sort = {field.lstrip("-"): -1 if field[0] == "-" else 1 for field in order}
    sort.setdefault("_id", 1)
    found = collection.find(
        {"$and": clauses} if clauses else {}, {"_id": 1}, sort=list(sort.items())
    )
    return [document["_id"] for document in found]


def assert_matches(engine, collection, order, filters=(), **options):
    """After a sync, the index gives MongoDB's answer, which is not empty."""
    expected = find_ids(collection, filters, order)
    assert expected
    engine.sync()
    found = engine.ids(
        collection.name, filters, order, database=collection.database.name, **options
    )
    assert found == expected
