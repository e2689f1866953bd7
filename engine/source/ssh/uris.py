"""Connection strings that carry their tunnel, so that no client made from one can go around it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from pydantic import SecretStr

from engine.config.settings import Settings
from engine.config.workspace import Workspace
from engine.source.ssh.driver import Dialer, hook_driver
from engine.source.ssh.tunnel import Tunnel


class _Tunnelled(SecretStr):
    def __init__(self, uri: SecretStr, tunnel: Tunnel) -> None:
        super().__init__(uri.get_secret_value())
        self.tunnel = tunnel


class Uris(NamedTuple):
    """What to connect with. The strings in the settings know nothing of a tunnel."""

    source: SecretStr
    publish: SecretStr


@contextmanager
def reaching(settings: Settings, workspace: Workspace, *, quiet: bool = False) -> Iterator[Uris]:
    """Keep the tunnel, if the settings ask for one, for the length of the block."""
    source, publish, ssh = settings.source.uri, settings.publish, settings.source.ssh
    target = (publish and publish.uri) or source
    if ssh is None:
        yield Uris(source, target)
        return
    hook_driver()
    if key := ssh.identity_file:
        ssh = ssh.model_copy(update={"identity_file": workspace.resolve(key).absolute()})
    tunnel = Tunnel(ssh, settings.puller.reconnect_backoff.backoff, quiet=quiet)
    tunnel.worker.start()
    with closing(tunnel):
        direct = publish and not publish.tunnel
        yield Uris(_Tunnelled(source, tunnel), target if direct else _Tunnelled(target, tunnel))


def tunnel_of(uri: SecretStr) -> Tunnel | None:
    return uri.tunnel if isinstance(uri, _Tunnelled) else None


def dialers_for(uri: SecretStr) -> list[Dialer]:
    """The listeners that every client for this string must be given."""
    return [Dialer(tunnel.connect)] if (tunnel := tunnel_of(uri)) else []
