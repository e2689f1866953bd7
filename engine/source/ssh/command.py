"""The command lines of ssh. An option given on one prevails over the user's ssh config."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from engine.config.ssh import SshSettings
from engine.source.problems import Refused
from engine.source.ssh import failures

CONTROL_SOCKET = "control"  # in the folder that ssh runs in, so that no path needs escaping

_PATIENCE = 10.0
_MOST_JUMPS = 8
_EVERY_HOP = (
    # It trusts only known host keys, and asks nothing.
    "StrictHostKeyChecking=yes", "NoHostAuthenticationForLocalhost=no", "UpdateHostKeys=no",
    "BatchMode=yes",
    # It opens nothing that the config has for interactive use, and leaves nothing behind.
    "ClearAllForwardings=yes", "ForwardAgent=no", "ForwardX11=no", "PermitLocalCommand=no",
    "ControlPersist=no",
    # It notices a dead network, and says why it failed.
    "ConnectTimeout=10", "ConnectionAttempts=1", "ServerAliveInterval=5", "ServerAliveCountMax=3",
    "LogLevel=INFO",
)  # fmt: skip


def find_ssh() -> str:
    if os.name != "posix":
        raise Refused(
            "An SSH tunnel needs Unix sockets, which ssh does not offer on this system.",
            "Run the engine on a server, and attach to it.",
            code="ssh_not_installed",
        )
    if found := shutil.which("ssh"):
        return str(Path(found).absolute())
    raise failures.not_installed()


def environment() -> dict[str, str]:
    """Ours, without IndexDesk's passwords and tokens, and with no way to ask for another."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("INDEXDESK_")}
    return kept | {"SSH_ASKPASS": "false", "SSH_ASKPASS_REQUIRE": "never"}


def log_in(program: str, ssh: SshSettings) -> list[str]:
    """The command that logs in, runs nothing, and takes requests at its control socket."""
    own = [f"ControlPath={CONTROL_SOCKET}", "ControlMaster=yes", "StreamLocalBindMask=0177"]
    if key := ssh.identity_file:
        if not (key.is_file() and os.access(key, os.R_OK)):
            raise Refused(
                f"The SSH key file {key} does not exist or cannot be read.",
                "Correct its path, or leave it out to use ssh's own keys and agent.",
                code="ssh_key_refused",
            )
        own += ['IdentityFile="{}"'.format(str(key).replace("%", "%%")), "IdentitiesOnly=yes"]
    destination = [*(["-p", str(ssh.port)] if ssh.port else []), "--", ssh.host]
    return [program, "-N", *_flags(own), *_hop(program, destination, _MOST_JUMPS), *destination]


def forward(program: str, socket_name: str, host: str, port: int) -> list[str]:
    """The command that has the running ssh pass a socket's connections on to this address."""
    request = ["-O", "forward", "-L", f"./{socket_name}:[{host}]:{port}"]
    return [program, "-F", os.devnull, "-S", CONTROL_SOCKET, *request, "--", "tunnel"]


def run(command: Sequence[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    """Run one that ends by itself, away from any terminal."""
    return subprocess.run(
        command,
        cwd=folder,
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_PATIENCE,
        start_new_session=True,
        check=False,
    )


def _hop(program: str, destination: Sequence[str], jumps_left: int) -> list[str]:
    """The options for one host.

    ssh does not hand its options to a ProxyJump, so that becomes a ProxyCommand that has them.
    """
    shown = run([program, "-G", *destination])
    if shown.returncode:
        raise failures.bad_configuration(shown.stderr.splitlines())
    config = dict(line.partition(" ")[::2] for line in shown.stdout.splitlines())
    options = list(_EVERY_HOP)
    if "forkafterauthentication" in config:  # an older ssh would refuse the option
        options.append("ForkAfterAuthentication=no")
    if (jumps := config.get("proxyjump", "none")) != "none":
        if not jumps_left:
            raise failures.bad_configuration(["ProxyJump forms a loop"])
        earlier, _, last = jumps.rpartition(",")
        jump = ["--", f"ssh://{last}"]
        inner = _hop(program, [*(["-J", earlier] if earlier else []), *jump], jumps_left - 1)
        start = shlex.join([program, *_flags(["ControlPath=none"]), *inner]).replace("%", "%%")
        options.append(f"ProxyCommand={start} -W '[%h]:%p' {shlex.join(jump)}")
    return _flags(options)


def _flags(options: Sequence[str]) -> list[str]:
    return [part for option in options for part in ("-o", option)]
