"""Every job, kept across restarts."""

import logging
import sqlite3
import threading
from pathlib import Path

from engine.contract.jobs import JobView
from engine.errors import NewerFormat, require_format
from engine.files import make_private_folder

log = logging.getLogger(__name__)

FORMAT = 1
_KEPT = 10_000


class JobHistory:
    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        make_private_folder(path.parent)
        try:
            self._open(path)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError as error:
            self._db.close()
            kept = path.replace(path.with_suffix(".damaged"))
            log.error("The job history is damaged (%s). It was set aside as %s.", error, kept)
            self._open(path)

    def _open(self, path: Path) -> None:
        self._db = db = sqlite3.connect(path, check_same_thread=False, isolation_level=None)
        try:
            found = db.execute("PRAGMA user_version").fetchone()[0]
            require_format(f"The job history {path}", found, FORMAT)
        except NewerFormat:
            db.close()
            raise
        db.executescript(f"""
            CREATE TABLE IF NOT EXISTS jobs (
                number INTEGER PRIMARY KEY, id TEXT UNIQUE, finished INTEGER, view TEXT
            );
            DELETE FROM jobs WHERE finished AND number <= (SELECT max(number) FROM jobs) - {_KEPT};
            PRAGMA user_version = {FORMAT};
        """)

    def save(self, view: JobView) -> None:
        with self._lock:
            self._db.execute(
                "INSERT INTO jobs (id, finished, view) VALUES (?, ?, ?) ON CONFLICT (id) "
                "DO UPDATE SET finished = excluded.finished, view = excluded.view",
                (view.id, view.finished, view.model_dump_json(by_alias=True)),
            )

    def get(self, job_id: str) -> JobView | None:
        return next(iter(self._select("WHERE id = ?", job_id)), None)

    def newest(self, limit: int) -> list[JobView]:
        return self._select("ORDER BY number DESC LIMIT ?", limit)

    def unfinished(self) -> list[JobView]:
        return self._select("WHERE NOT finished ORDER BY number")

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _select(self, clause: str, *values: object) -> list[JobView]:
        with self._lock:
            rows = self._db.execute(f"SELECT view FROM jobs {clause}", values).fetchall()
        return [JobView.model_validate_json(view) for (view,) in rows]
