"""`source.ssh`: the host to tunnel through. Its text can never be an option or a command."""

import ipaddress
import re
from pathlib import Path

from pydantic import Field, field_validator

from engine.common.validation import Input

_NAME = re.compile(r"\w[\w.+-]*", re.ASCII)
_FORM = "write it as HOST or USER@HOST"
_CHARACTERS = {
    " ": "a space",
    "\t": "a tab",
    "\n": "a line break",
    "\r": "a line break",
    "'": "a quote",
    '"': "a quote",
    "`": "a backtick",
    "\\": "a backslash",
}


class SshSettings(Input):
    host: str = Field(max_length=255)
    port: int | None = Field(None, ge=1, le=65535, strict=True)  # None: as ssh's own config says
    identity_file: Path | None = None

    @field_validator("host")
    @classmethod
    def _destination(cls, text: str) -> str:
        if found := re.search(r"[^\w.+@:-]", text, re.ASCII):
            raise ValueError(f"must not contain {_called(found[0])}; {_FORM}")
        *users, host = parts = text.split("@")  # a directory's user name may hold an @ itself
        if any(part.startswith("-") for part in parts):
            raise ValueError("must not have a user or host that starts with '-', as an option does")
        if ":" in host and not _is_ipv6(host):
            raise ValueError(f"must not contain ':'; {_FORM}, and give the port by itself")
        if not all(map(_NAME.fullmatch, users if ":" in host else parts)):
            raise ValueError(f"is not a host's name; {_FORM}")
        return text

    @field_validator("identity_file")
    @classmethod
    def _plain_path(cls, path: Path | None) -> Path | None:
        if path and (found := re.search(r'["\\\x00-\x1f\x7f]|\$\{', str(path))):
            raise ValueError(f"must not contain {_called(found[0])}, which ssh would interpret")
        return path


def _called(text: str) -> str:
    return _CHARACTERS.get(text) or ascii(text)


def _is_ipv6(host: str) -> bool:
    try:
        ipaddress.IPv6Address(host)
    except ValueError:
        return False
    return True
