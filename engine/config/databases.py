"""Which databases are followed: those that are named, and those that a pattern matches."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated

from pydantic import AfterValidator

SYSTEM_DATABASES = ("admin", "config", "local")
MAX_WILDCARDS = 3


def _database_name(name: str) -> str:
    if not re.fullmatch(r'[^/\\. "$\0]{1,63}', name):
        raise ValueError('must be 1 to 63 characters, with no space and none of / \\ . " $')
    if name.count("*") > MAX_WILDCARDS:
        raise ValueError(f"may have {MAX_WILDCARDS} wildcards at most")
    if name in SYSTEM_DATABASES:
        raise ValueError("names one of MongoDB's own databases, which have no change stream")
    return name


DatabaseName = Annotated[str, AfterValidator(_database_name)]


def is_pattern(entry: str) -> bool:
    return "*" in entry


def matches(entry: str, database: str) -> bool:
    """In a pattern, `*` stands for one or more characters."""
    return bool(_compiled(entry).fullmatch(database)) if is_pattern(entry) else entry == database


def overlap(pattern: str, other: str) -> bool:
    """Whether some name matches both patterns. Only their fixed starts and ends can rule it out."""
    starts = sorted((each.partition("*")[0] for each in (pattern, other)), key=len)
    ends = sorted((each.rpartition("*")[2] for each in (pattern, other)), key=len)
    return starts[1].startswith(starts[0]) and ends[1].endswith(ends[0])


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(".+".join(map(re.escape, pattern.split("*"))))


@dataclass(frozen=True)
class Databases:
    entries: tuple[str, ...]  # as `source.databases` gives them
    published: str | None = None  # the publish database, which no pattern takes in

    @cached_property
    def named(self) -> tuple[str, ...]:
        return tuple(each for each in self.entries if not is_pattern(each))

    @cached_property
    def patterns(self) -> tuple[str, ...]:
        return tuple(filter(is_pattern, self.entries))

    @property
    def sole(self) -> str | None:
        """The database, if there can never be another."""
        return self.named[0] if len(self.named) == len(self.entries) == 1 else None

    @property
    def regex(self) -> str:
        """For the patterns, in the syntax that Python and MongoDB share. See also `excluded`."""
        return f"^({'|'.join(_compiled(each).pattern for each in self.patterns)})$"

    @property
    def excluded(self) -> tuple[str, ...]:
        return (*SYSTEM_DATABASES, *filter(None, [self.published]))

    def __contains__(self, database: str) -> bool:
        if database in self.named:
            return True
        # MongoDB lets no two databases differ only in case.
        allowed = database.lower() not in (each.lower() for each in self.excluded)
        return allowed and any(matches(each, database) for each in self.patterns)
