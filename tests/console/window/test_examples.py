"""Every example that an input, a hint or a remedy shows is accepted as it is typed."""

import re

import pytest
from pydantic import TypeAdapter, ValidationError

from console.text import shell
from console.text.constructors import CONSTRUCTORS
from console.window import settings
from console.window.indexes import filter_box
from console.window.widgets.inputs import Text
from engine.buffer.events import parse_point
from engine.common.errors import DeskError
from engine.config.filter import Filter
from engine.config.settings import Address, Settings
from engine.config.template import Definition
from engine.config.units import Duration, Schedule, Size, parse_duration
from engine.kinds.counter.template import GroupField
from engine.kinds.registry import KINDS
from tests.support.kinds import TERMS

_EXAMPLE = re.compile(
    r"(?:such as|[Ww]rite it like|(?<=\)) or) "
    r'(\{.*\}|[\w.]+\(.*?\)(?= or |\.?$)|"[^"]*"|[^\s,]*[^\s,.])'
)


def examples_in(text):
    return [each.strip('"') for each in _EXAMPLE.findall(text)]


def as_type(annotation):
    return TypeAdapter(annotation).validate_python


@pytest.mark.parametrize(
    ("parse", "wrong"),
    [
        (as_type(Duration), "soon"),
        (as_type(Schedule), "soon"),
        (as_type(Size), "big"),
        (as_type(Address), "here"),
        (lambda text: as_type(Filter)(shell.loads(text)), "7"),
        (lambda text: GroupField(field="at", bucket="day", timezone=text), "?"),
        (lambda text: parse_point(text, {"now": b""}), "then"),
        (filter_box._query, "7"),
        (shell.loads, "{"),
        *((shell.loads, f"{name}([], [], [], [])") for name in CONSTRUCTORS),
    ],
)
def test_a_refusal_gives_an_example_that_is_accepted(parse, wrong):
    with pytest.raises((DeskError, ValidationError)) as refusal:
        parse(wrong)
    error = refusal.value
    said = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error.hint
    assert examples_in(said), said
    for example in examples_in(said):
        parse(example)


def test_the_examples_on_the_settings_page_are_accepted(qapp):
    tried = []
    for fields in settings._sections().values():
        for key, _, control, hint in fields:
            shown = control.placeholderText() if isinstance(control, Text) else ""
            for example in examples_in(hint) + re.findall(r"^\d.*", shown):
                section, name = key.split(".")
                source = {"uri": "mongodb://localhost", "databases": ["app"]}
                Settings.model_validate({"source": source, section: {name: example}})
                tried.append(example)
    assert len(tried) >= 6


def test_a_reconcile_is_scheduled_as_people_say_it_and_rebuilds_nothing():
    def template(every):
        return KINDS["terms"].template.model_validate(TERMS | {"reconcileEvery": every})

    days = ("24h", "every 24h", "Every 24 h", "24 hours", "24 hrs", "every day", "daily", "23h 60m")
    for text, seconds in {**dict.fromkeys(days, 86400), "Never": 0, "1 week": 7 * 86400}.items():
        made = template(text)
        assert made.reconcile_every == seconds
        assert KINDS["terms"].template.model_validate(made.as_written()) == made
        assert Definition("d", made).fingerprint == Definition("d", template(None)).fingerprint
    for text in ("never", "every", "every 24", "24", "h", "every every 1h"):
        with pytest.raises(ValueError, match="must be a duration"):
            parse_duration(text)
