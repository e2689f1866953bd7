"""The keys of indexdesk.yaml, with their defaults and limits."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from engine.config import uri
from engine.config.units import Duration, Size
from engine.validation import Input

_SYSTEM_DATABASES = ("admin", "config", "local")


def _database_name(name: str) -> str:
    if not re.fullmatch(r'[^/\\. "$\0]{1,63}', name):
        raise ValueError('must be 1 to 63 characters, with no space and none of / \\ . " $')
    if name in _SYSTEM_DATABASES:
        raise ValueError("names one of MongoDB's own databases, which have no change stream")
    return name


def _connection_string(secret: SecretStr) -> SecretStr:
    return SecretStr(uri.expand(secret.get_secret_value()))


DatabaseName = Annotated[str, AfterValidator(_database_name)]
ConnectionString = Annotated[SecretStr, AfterValidator(_connection_string)]


class SourceSettings(Input):
    uri: ConnectionString
    databases: tuple[DatabaseName, ...] = Field(min_length=1)

    @field_validator("databases")
    @classmethod
    def _distinct(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len({name.lower() for name in names}) < len(names):
            raise ValueError("names a database twice")
        return names


class PublishSettings(Input):
    database: DatabaseName = "indexdesk"
    uri: ConnectionString | None = None
    interval: Duration = Field(1.0, gt=0)


class ApiSettings(Input):
    listen: str = "127.0.0.1:0"

    @field_validator("listen")
    @classmethod
    def _loopback(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not (host and port.isdecimal() and int(port) < 65536):
            raise ValueError('must be HOST:PORT, such as "127.0.0.1:0"')
        try:
            local = host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
        except ValueError:
            local = False
        if not local:
            raise ValueError("must be a loopback address, because the API is served without TLS")
        return listen

    @property
    def host(self) -> str:
        return self.listen.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])


class Backoff(Input):
    initial: Duration = Field(1.0, gt=0)
    max: Duration = Field(30.0, gt=0)
    multiplier: float = Field(2.0, ge=1, le=100)

    def delay(self, failures: int) -> float:
        """The wait after this many failures in a row."""
        return min(self.max, self.initial * self.multiplier ** min(failures - 1, 64))


class PullerSettings(Input):
    address: str = ""
    reconnect_backoff: Backoff = Backoff()

    @field_validator("address")
    @classmethod
    def _in_process(cls, address: str) -> str:
        if address:
            raise ValueError("must be empty: this release reads the change stream itself")
        return address


class ProgressSettings(Input):
    path: Path = Path("data/indexer/progress")


class RebuildSettings(Input):
    batch_size: int = Field(500, ge=1, le=100_000)
    qps_limit: int = Field(5000, ge=0)
    max_concurrent: int = Field(2, ge=1, le=64)
    auto: bool = True


class LagSettings(Input):
    soft_warn_seconds: float = Field(30, gt=0)
    hard_rebuild_seconds: float = Field(120, gt=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.soft_warn_seconds > self.hard_rebuild_seconds:
            raise ValueError("must have softWarnSeconds no greater than hardRebuildSeconds")
        return self


class BufferSettings(Input):
    path: Path = Path("data/indexer/events")
    max_size: Size = Field(5 << 30, ge=1024)
    batch_size: int = Field(100, ge=1, le=100_000)
    batch_interval: Duration = Field(0.1, gt=0)


class CleanerSettings(Input):
    interval: Duration = Field(60.0, gt=0)
    retention: Duration = 4 * 3600.0


class Settings(Input):
    source: SourceSettings
    publish: PublishSettings | None = None
    api: ApiSettings = ApiSettings()
    template_path: Path = Path("templates.yaml")
    puller: PullerSettings = PullerSettings()
    progress: ProgressSettings = ProgressSettings()
    rebuild: RebuildSettings = RebuildSettings()
    lag: LagSettings = LagSettings()
    buffer: BufferSettings = BufferSettings()
    cleaner: CleanerSettings = CleanerSettings()


class SettingsFile(Input):
    version: int = 1
    indexer: Settings
