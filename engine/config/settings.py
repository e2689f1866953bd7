"""The keys of indexdesk.yaml, with their defaults and limits."""

import ipaddress
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from engine.common.backoff import Backoff
from engine.common.validation import Exceeds, Input
from engine.config import uri
from engine.config.databases import DatabaseName, Databases
from engine.config.ssh import SshSettings
from engine.config.units import Duration, Schedule, Size


def _connection_string(secret: SecretStr) -> SecretStr:
    return SecretStr(uri.expand(secret.get_secret_value()))


ConnectionString = Annotated[SecretStr, AfterValidator(_connection_string)]


class SourceSettings(Input):
    uri: ConnectionString
    databases: tuple[DatabaseName, ...] = Field(min_length=1)
    ssh: SshSettings | None = None

    @field_validator("databases")
    @classmethod
    def _distinct(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len({name.lower() for name in names}) < len(names):
            raise ValueError("names a database twice")
        return names


def _host_and_port(text: str) -> str:
    host, _, port = text.rpartition(":")
    if text and not (host and port.isascii() and port.isdecimal() and int(port) < 65536):
        raise ValueError('must be HOST:PORT, such as "127.0.0.1:7410"')
    return text


def _token(secret: SecretStr) -> SecretStr:
    text = uri.fill_in(secret.get_secret_value()).strip()
    if not re.fullmatch(r"[!-~]{16,512}", text):
        raise ValueError("must be at least 16 printable ASCII characters, with no space")
    return SecretStr(text)


Address = Annotated[str, AfterValidator(_host_and_port)]
Token = Annotated[SecretStr, AfterValidator(_token)]


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def host_of(address: str) -> str:
    return address.rpartition(":")[0].strip("[]")


class PublishSettings(Input):
    database: DatabaseName = "indexdesk"
    uri: ConnectionString | None = None
    tunnel: bool = True  # false: `uri` is reached directly, and not through source.ssh
    interval: Duration = Field(1.0, gt=0)
    lease: Duration = Field(15.0, ge=1)
    max_rate: Size | None = None  # bytes a second

    @field_validator("max_rate", mode="before")
    @classmethod
    def _per_second(cls, given: object) -> object:
        return given.strip().removesuffix("/s") if isinstance(given, str) else given

    @field_validator("max_rate")
    @classmethod
    def _lets_rows_through(cls, rate: int | None) -> int | None:
        if rate is not None and rate < 1000:
            raise ValueError('must be at least "1KB" (a second); for no limit, leave it out')
        return rate

    @model_validator(mode="after")
    def _direct_elsewhere(self) -> Self:
        if not self.tunnel and self.uri is None:
            raise ValueError("has `tunnel: false`, so it needs a `uri` of its own")
        return self


class TlsSettings(Input):
    cert_file: Path
    key_file: Path


class ApiSettings(Input):
    listen: Address = Field("127.0.0.1:0", min_length=1)
    relay: Address = ""
    tls: TlsSettings | None = None
    token: Token | None = None
    read_only_token: Token | None = None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        for address in filter(None, (self.listen, self.relay)):
            if self.tls is None and not is_loopback(host_of(address)):
                raise ValueError(
                    f"listens on {address}, which is beyond loopback, so it needs "
                    "tls: { certFile: …, keyFile: … }"
                )
        if self.token and self.token == self.read_only_token:
            raise ValueError("must have a readOnlyToken that differs from its token")
        return self


class BackoffSettings(Input):
    initial: Duration = Field(1.0, gt=0)
    max: Duration = Field(30.0, gt=0)
    multiplier: float = Field(2.0, ge=1, le=100)

    @property
    def backoff(self) -> Backoff:
        return Backoff(self.initial, self.max, self.multiplier)


class PullerSettings(Input):
    address: Address = ""
    token: Token | None = None
    tls: bool = False  # beyond loopback, and with a caFile, it is always used
    ca_file: Path | None = None
    reconnect_backoff: BackoffSettings = BackoffSettings()

    @model_validator(mode="after")
    def _has_token(self) -> Self:
        if self.address and self.token is None:
            raise ValueError("has an address, so it needs `token`: either token of that engine")
        return self


class ProgressSettings(Input):
    path: Path = Path("data/indexer/progress")


class RebuildSettings(Input):
    batch_size: int = Field(500, ge=1, le=100_000)
    qps_limit: int = Field(5000, ge=0)
    max_concurrent: int = Field(2, ge=1, le=64)
    auto: bool = True
    keep_previous: Duration = 3600.0
    max_replication_lag: Duration = Field(10.0, gt=0)
    min_free_disk: Size | None = None


class MaintenanceSettings(Input):
    retries: int = Field(3, ge=0, le=1000)
    retry_backoff: BackoffSettings = BackoffSettings.model_validate({"max": "5m"})
    reconcile_every: Schedule | None = None


class LagSettings(Input):
    soft_warn_seconds: float = Field(30, gt=0)
    hard_rebuild_seconds: float = Field(120, gt=0)
    headroom_warn_seconds: float = Field(3600, ge=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.soft_warn_seconds > self.hard_rebuild_seconds:
            raise Exceeds("softWarnSeconds", "hardRebuildSeconds")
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
    maintenance: MaintenanceSettings = MaintenanceSettings()
    environment: str = Field("", max_length=32)
    read_only: bool = False

    @field_validator(
        "api", "puller", "progress", "rebuild", "lag", "buffer", "cleaner", "maintenance",
        mode="before",
    )  # fmt: skip
    @classmethod
    def _bare_heading(cls, section: object) -> object:
        """A section whose keys are all commented out reads as null."""
        return {} if section is None else section

    @property
    def followed(self) -> Databases:
        return Databases(self.source.databases, self.publish.database if self.publish else None)


Current = Callable[[], Settings]  # the settings in force, some of which change without a restart


class SettingsFile(Input):
    version: int = 1
    indexer: Settings
