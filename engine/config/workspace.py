"""A folder with indexdesk.yaml, and where each of its files goes."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from engine.common.errors import ConfigError
from engine.common.validation import Mistake
from engine.config.settings import Settings, SettingsFile
from engine.config.yamlfile import YamlFile


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def settings_file(self) -> Path:
        return self.root / "indexdesk.yaml"

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def endpoint_file(self) -> Path:
        return self.data / "engine.json"

    @property
    def served_file(self) -> Path:
        """Exists once `serve` has run here, so that a missing engine is known to be a fault."""
        return self.data / "served"

    @property
    def identity_file(self) -> Path:
        return self.data / "identity.json"

    @property
    def lock_file(self) -> Path:
        return self.data / "engine.lock"

    @property
    def log_file(self) -> Path:
        return self.data / "engine.log"

    @property
    def shards(self) -> Path:
        return self.data / "indexer" / "shards"

    @property
    def scratch(self) -> Path:
        return self.data / "indexer" / "scratch"

    @property
    def job_history(self) -> Path:
        return self.data / "indexer" / "jobs.sqlite"

    @property
    def history(self) -> Path:
        return self.data / "indexer" / "history.sqlite"

    def stored_databases(self) -> list[str]:
        """Those that have a shard on disk."""
        return list({unquote(shard.parent.name) for shard in self.shards.glob("*/*")})

    def resolve(self, path: Path) -> Path:
        return self.root / path.expanduser()

    def require(self) -> None:
        if not self.settings_file.is_file():
            raise ConfigError(
                f"There is no indexdesk.yaml in {self.root}.",
                "Name a workspace with -w, or create one with "
                "`indexdesk init --uri URI --database DB`.",
            )

    def load_settings(self, text: str | None = None) -> Settings:
        """With `text`, what the file would give if it held that."""
        self.require()
        file = YamlFile(self.settings_file, text)
        settings = file.read(SettingsFile, file.data or {}).indexer
        sources = [name.lower() for name in settings.source.databases]
        if settings.publish and settings.publish.database.lower() in sources:
            problem = "is also a source database, and sources are only ever read"
            where = ("indexer", "publish", "database")
            raise file.error([Mistake(where, problem, "Publish to a database of its own.")])
        return settings
