"""Who may do what. The API and the relay go by the same tokens."""

import hashlib
import hmac
import ssl
from typing import Literal, NamedTuple

from engine.common.errors import ConfigError, DeskError
from engine.config.settings import TlsSettings
from engine.config.workspace import Workspace

Role = Literal["operator", "reader"]


class Unauthorized(DeskError):
    code = "unauthorized"
    status = 401


class Tokens(NamedTuple):
    operator: str
    reader: str

    def role_of(self, authorization: str) -> Role:
        given = authorization.encode(errors="replace")
        if hmac.compare_digest(given, f"Bearer {self.operator}".encode()):
            return "operator"
        if hmac.compare_digest(given, f"Bearer {self.reader}".encode()):
            return "reader"
        raise Unauthorized(
            "The token is missing or wrong.",
            "Send `Authorization: Bearer TOKEN`, with a token from the engine's data/engine.json.",
        )


class Certificate(NamedTuple):
    context: ssl.SSLContext
    chain: bytes
    key: bytes

    @property
    def fingerprint(self) -> str:
        text = self.chain.decode(errors="replace")
        first = text[text.index(ssl.PEM_HEADER) : text.index(ssl.PEM_FOOTER)] + ssl.PEM_FOOTER
        return hashlib.sha256(ssl.PEM_cert_to_DER_cert(first)).hexdigest()


def load_certificate(settings: TlsSettings, workspace: Workspace) -> Certificate:
    chain, key = workspace.resolve(settings.cert_file), workspace.resolve(settings.key_file)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        found = Certificate(context, chain.read_bytes(), key.read_bytes())
        context.load_cert_chain(chain, key, password="")
    except OSError as error:
        raise ConfigError(
            f"The TLS files of indexer.api.tls cannot be used: {error}.",
            "certFile is a PEM certificate chain, and keyFile its PEM key, without a password.",
        ) from None
    return found
