"""What MongoDB itself answers."""

import re

from engine.common import extjson
from engine.values import raw, sortkey


def _clause(field, op, value):
    if op == "prefix":
        return {field: {"$regex": "^" + re.escape(value).replace("\0", r"\x00")}}
    if op == "in" and value:  # `$in` refuses an object that looks like an operator
        return {"$or": [{field: {"$eq": each}} for each in value]}
    return {field: {f"${op}": value}}


def find_ids(collection, filters=(), order=(), also=None):
    clauses = [_clause(*each) for each in filters] + ([also] if also else [])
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


def filter_of(template):
    return extjson.typed(template.get("filter", {}))


def terms_of(collection, field, where=None):
    """{term: {_id: frequency}}, for text in lower-case ASCII."""
    words = {"$regexFindAll": {"input": f"${field}", "regex": "[a-z0-9]+"}}
    stages = [
        {"$match": where or {}},
        {"$unwind": f"${field}"},
        {"$match": {field: {"$type": "string"}}},
        {"$project": {"word": words}},
        {"$unwind": "$word"},
        {"$group": {"_id": {"term": "$word.match", "id": "$_id"}, "tf": {"$sum": 1}}},
    ]
    found = {}
    for row in collection.aggregate(stages):
        found.setdefault(row["_id"]["term"], {})[row["_id"]["id"]] = row["tf"]
    return found


def published_terms(rows, collection):
    found = {}
    for row in rows.find({"collection": collection}):
        postings = found.setdefault(row["term"], {})
        assert 0 < len(row["ids"]) <= 5000
        assert postings.keys().isdisjoint(row["ids"])
        postings.update(zip(row["ids"], row["tf"], strict=True))
    return found


def matching(db, template):
    regex = re.sub(r"\{\w+\}", ".+", template["collectionPattern"])
    return [db[name] for name in sorted(db.list_collection_names()) if re.fullmatch(regex, name)]


def _group_key(spec):
    if isinstance(spec, str):
        return f"${spec}"
    field, zone = f"${spec['field']}", spec.get("timezone", "UTC")
    start = {"$dateTrunc": {"date": field, "unit": spec["bucket"], "timezone": zone}}
    return {"$cond": [{"$eq": [{"$type": field}, "date"]}, start, None]}


def groups_of(db, template, level):
    """The rows of one level of a counter, by `$group`, in key order."""

    def measure(spec):
        if spec == "count":
            return 1
        if "sum" in spec:
            return f"${spec['sum']}"
        field = f"${spec['size']}"
        return {"$cond": [{"$isArray": field}, {"$size": field}, 0]}

    first, *others = matching(db, template) or [db.nothing]
    specs, names = level["by"], template["measures"]
    by = [each if isinstance(each, str) else each["field"] for each in specs]
    stages = [
        *({"$unionWith": each.name} for each in others),
        {"$match": filter_of(template)},
        {
            "$group": {"_id": {f"f{at}": _group_key(each) for at, each in enumerate(specs)}}
            | {name: {"$sum": measure(spec)} for name, spec in names.items()}
        },
    ]
    rows = [
        {
            "key": {by[int(at[1:])]: value for at, value in row["_id"].items()},
            "values": {name: row[name] for name in names},
        }
        for row in first.aggregate(stages)
    ]
    return in_key_order(rows)


def routes_of(db, template):
    """The rows of a routing index on one field, by `distinct` in each partition."""
    field, by = template["fields"][0]["field"], template.get("partitionBy")
    found = {}
    for collection in matching(db, template):
        for partition in collection.distinct(by) if by else [collection.name]:
            where = {"$and": [filter_of(template), {by: partition} if by else {}]}
            for value in collection.distinct(field, where):
                if value is not None and partition is not None:
                    found.setdefault(value, set()).add(partition)
    rows = ({"key": [key], "partitions": sorted(own, key=_rank)} for key, own in found.items())
    return in_key_order(rows)


def _rank(value):
    return sortkey.encode(raw.from_python(value))


def in_key_order(rows):
    return sorted(rows, key=lambda row: _rank(row["key"]))


def published_rows(collection):
    return in_key_order(collection.find({}, {"_id": 0}))


def assert_exact(engine, db, *, published=True):
    """After a sync, every index of the workspace, and every published row, is MongoDB's answer."""
    engine.sync()
    publish = engine.settings.get("publish") if published else None
    for template in engine.templates:
        name = template["name"]
        rows = publish and db.client[publish["database"]][f"{db.name}.{name}"]
        _CHECKS[template.get("kind", "ordered")](engine, db, template, name, rows)


def _ordered(engine, db, template, name, _):
    order = [
        ("-" if each["order"] == "desc" else "") + each["field"] for each in template["fields"]
    ]
    for collection in matching(db, template):
        expected = find_ids(collection, (), order, filter_of(template))
        assert engine.ids(collection.name, (), order, index=name) == expected


def _words(engine, db, template, name, rows):
    collections = matching(db, template)
    for collection in collections:
        expected = terms_of(collection, template["fields"][0]["field"], filter_of(template))
        for term in sorted({*list(expected)[:60], "a", "w0", "w1"}):
            answer = engine.ask(index=name, collection=collection.name, query=term, limit=10_000)
            ids = sorted(ref["id"] for ref in answer["refs"])
            assert (ids, answer["total"]) == (sorted(expected.get(term, ())), len(ids)), term
        if rows is not None and template["kind"] == "terms":
            assert published_terms(rows, collection.name) == expected
    if rows is not None:
        assert set(rows.distinct("collection")) <= {each.name for each in collections}


def _counter(engine, db, template, name, rows):
    for level in template["levels"]:
        expected = groups_of(db, template, level)
        for row in expected[:80]:
            assert (
                engine.ask(index=name, level=level["name"], key=row["key"])["values"]
                == row["values"]
            )
        listed = engine.ask(index=name, level=level["name"], list={"limit": 10_000})["groups"]
        assert in_key_order(listed) == expected
        if rows is not None:
            assert published_rows(rows[level["name"]]) == expected


def _routing(engine, db, template, name, rows):
    expected = routes_of(db, template)
    for row in expected[:80]:
        assert engine.ask(index=name, key=row["key"])["partitions"] == row["partitions"]
    if rows is not None:
        found = published_rows(rows)
        for row in found:
            if len(raw.from_python(row["partitions"])) > 100:  # a long list is in no set order
                row["partitions"].sort(key=_rank)
        assert found == expected


_CHECKS = {
    "ordered": _ordered,
    "terms": _words,
    "text": _words,
    "counter": _counter,
    "routing": _routing,
}
