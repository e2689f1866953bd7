"""One template of each kind, over the documents that `traffic` writes."""

from tests.support.engine import ordered, template


def every_kind(pattern="c"):
    return [
        ordered("ordered", pattern, "sender", "-at"),
        template("terms", "terms", pattern, "body"),
        template("text", "text", pattern, "body"),
        template(
            "counter",
            "counter",
            pattern,
            measures={"n": "count", "tags": {"size": "tags"}, "likes": {"sum": "likes"}},
            levels=[
                {"name": "pairs", "by": ["sender", "tags"]},
                {"name": "senders", "by": ["sender"], "strategy": "bulk"},
            ],
        ),
        template("routing", "routing", pattern, "tags", partitionBy="sender"),
    ]


ORDERED, TERMS, TEXT, COUNTER, ROUTING = EVERY_KIND = every_kind()
NAMES = [each["name"] for each in EVERY_KIND]
