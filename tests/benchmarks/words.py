"""Builds with the `unicode` analyzer beside those with `simple`."""

import statistics

from tests.benchmarks.bench import TEMPLATES, Messages, heading, line, seconds_of
from tests.benchmarks.rebuilds import PUBLISHED
from tests.support.waiting import eventually

# A word starts with two random letters, so about one in seven gets an accent, as in French.
ACCENTS = {f" {plain}": f" {accented}" for plain, accented in zip("aceu", "àçéü", strict=True)}


class AccentedMessages(Messages):
    def take(self, number):
        messages = super().take(number)
        for message in messages:
            for plain, accented in ACCENTS.items():
                message["body"] = message["body"].replace(plain, accented)
        return messages


def analyzers(bench, kinds=("terms", "text")):
    documents = bench.documents * 2
    with bench.scratch() as db:
        AccentedMessages().fill(db.messages, documents)
        db.client.admin.command("fsync")
        words = [word for each in db.messages.find(limit=1000) for word in each["body"].split()]
        accented = statistics.mean(not word.isascii() for word in words)

        def rate(template):
            with bench.engine(db, **PUBLISHED) as engine:
                engine.set_templates([template])
                seconds = seconds_of(engine, eventually(engine.jobs)[0]["id"])[0]
                assert engine.index()["documents"] == documents
                return documents / seconds

        title = f"Build of {documents:,}, {accented:.0%} of words accented"
        heading(title, "`simple`, documents/s", "`unicode`, documents/s", "Ratio")
        for kind, language in ((k, each) for k in kinds for each in (None, "french")):
            template = TEMPLATES[kind] | {"language": language}
            runs = [
                [rate(template | {"analyzer": name}) for name in ("simple", "unicode")]
                for _ in range(bench.runs)
            ]
            simple, unicode = map(statistics.median, zip(*runs, strict=True))
            name = f"{kind}, {language}" if language else kind
            line(name, f"{simple:,.0f}", f"{unicode:,.0f}", f"{unicode / simple:.2f}×")
