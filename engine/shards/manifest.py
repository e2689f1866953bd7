"""Which generation of a shard serves. Replacing this file is the swap."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from engine.common.errors import require_format
from engine.storage.table import Damaged
from engine.system.files import write_atomically

FORMAT = 2  # written only while `staged`, since format 1's engines would swap the edit in
_NAME = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    serving: int | None = None
    last: int = 0  # the highest number that has served
    built_by: str | None = None  # the job that last swapped
    previous: int | None = None  # kept current, for a rollback
    previous_until: float = 0.0
    candidate: int | None = None  # being built, or held
    candidate_job: str | None = None
    declined: str | None = None  # the fingerprint of a template that was rolled back or discarded
    staged: bool = False  # the template's edit may not serve until an operator swaps it in
    staged_from: dict[str, Any] | None = None  # the template before that edit, unless it is new
    scan_rate: float | None = None  # documents a second in the last build that was not held back
    reconciled: float = 0.0  # when a verify of the whole index last ended

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / _NAME
        try:
            values = json.loads(path.read_text(encoding="utf-8"))
            require_format(str(path), values.pop("format"), FORMAT)
            return cls(**values)
        except FileNotFoundError:
            return cls()
        except (OSError, ValueError, TypeError, LookupError, AttributeError) as error:
            raise Damaged(f"The file {path} is damaged ({error}).") from None

    def write(self, folder: Path) -> None:
        values = {"format": FORMAT if self.staged else 1, **asdict(self)}
        if not self.staged:
            del values["staged"], values["staged_from"]
        write_atomically(folder / _NAME, json.dumps(values) + "\n")
