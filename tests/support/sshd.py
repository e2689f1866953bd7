"""A real sshd on loopback with its own keys, and an `ssh` that has its own config for it."""

import os
import pwd
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from console.demo.mongod import free_port
from tests.support.waiting import eventually

UNPACKED = Path(sys.prefix, "openssh")  # by packaging/bootstrap.py
_HELPERS = {"sshd-session": "SshdSessionPath", "sshd-auth": "SshdAuthPath"}  # since OpenSSH 9.8
# All that a careless config could say. None of it may have an effect on the tunnel.
_CARELESS = """
Host *
  StrictHostKeyChecking no
  NoHostAuthenticationForLocalhost yes
  ControlMaster auto
  ControlPersist 10m
  ControlPath {folder}/shared-%n
  LocalForward {folder}/forwarded 127.0.0.1:{port}
  LogLevel QUIET
  UserKnownHostsFile {folder}/known_hosts
  GlobalKnownHostsFile /dev/null
  IdentityAgent none
  IdentityFile {folder}/default_key
  KexAlgorithms curve25519-sha256
  HostName 127.0.0.1
  Port {port}
"""


@contextmanager
def sshd():
    """The folder is not pytest's, which only this user may enter."""
    places = os.pathsep.join([str(UNPACKED / "usr/sbin"), os.environ["PATH"], "/usr/sbin"])
    program = shutil.which("sshd", path=places)
    if not (program and shutil.which("ssh")):
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("needs OpenSSH's ssh and sshd; `packaging/bootstrap.py test` gets them if it may")
    with tempfile.TemporaryDirectory(prefix="sshd-") as folder:
        server = Sshd(Path(program), Path(folder))
        try:
            yield server.start()
        finally:
            server.stop()


class Sshd:
    """`bastion` names it in the config. `inner` is the same server, behind two jumps."""

    def __init__(self, program, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        # As root, sshd would want the system's privilege separation user and folder.
        self._user = pwd.getpwuid(os.getuid()) if os.getuid() else pwd.getpwnam("daemon")
        self.host = f"{self._user.pw_name}@bastion"
        self.key = folder / "my 100% key"
        folder.chmod(0o755)
        for key in ("host_key", "default_key", "other_key", self.key.name):
            subprocess.run(
                ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True
            )
        self._program, self._helpers = program, []
        if program.is_relative_to(UNPACKED):  # where that user may not be let in
            self._program = shutil.copy(program, folder)
            for name, option in _HELPERS.items():
                for helper in UNPACKED.rglob(name):
                    self._helpers.append(f"{option} {shutil.copy(helper, folder)}")
        (folder / "ssh_config").write_text(
            f"Host inner\n  ProxyJump bastion,second\n  HostKeyAlias inner\n"
            f"Host second\n  HostKeyAlias second\nHost *\n  User {self._user.pw_name}\n"
            + _CARELESS.format(folder=folder, port=self.port)
        )
        (folder / "bin").mkdir()
        real, config = shlex.quote(shutil.which("ssh")), folder / "ssh_config"
        wrapper = folder / "bin" / "ssh"
        note = f'echo "$LD_LIBRARY_PATH$INDEXDESK_PASSWORD" >{folder}/inherited'
        wrapper.write_text(f'#!/bin/sh\n{note}\nexec {real} -F {config} "$@"\n')
        wrapper.chmod(0o755)
        self.environment = {"PATH": f"{wrapper.parent}{os.pathsep}{os.environ['PATH']}"}
        self.know()
        self.allow()

    def know(self, *aliases, key="host_key"):
        """Write the client's known hosts. With no key, it knows none."""
        names = [f"[127.0.0.1]:{self.port}", *aliases] if key else []
        lines = [f"{name} {(self.folder / f'{key}.pub').read_text()}" for name in names]
        (self.folder / "known_hosts").write_text("".join(lines))

    def allow(self, options=""):
        keys = (Path(f"{key}.pub").read_text() for key in (self.key, self.folder / "default_key"))
        self._give("authorized_keys", "".join(f"{options} {key}".lstrip() for key in keys))

    def start(self):
        self._give("host_key", (self.folder / "host_key").read_text())
        lines = [
            f"ListenAddress 127.0.0.1:{self.port}",
            f"HostKey {self.folder}/host_key",
            f"AuthorizedKeysFile {self.folder}/authorized_keys",
            *("PidFile none", "StrictModes no", "PasswordAuthentication yes", *self._helpers),
        ]
        self._give("sshd_config", "\n".join(lines) + "\n")
        user = self._user
        other = (
            {} if os.getuid() else {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        )
        with (self.folder / "log").open("a") as log:
            command = [self._program, "-D", "-e", "-f", self.folder / "sshd_config"]
            self.process = subprocess.Popen(command, stderr=log, cwd="/", **other)
        eventually(self._listens)
        return self

    def stop(self):
        """End it, and every connection to it."""
        if self.process and self.process.poll() is None:
            server = psutil.Process(self.process.pid)
            server.suspend()  # so that it takes no new one meanwhile
            for each in (*server.children(recursive=True), server):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            self.process.wait()

    def clients(self):
        """Every ssh that runs with this server's config, and every shell that guards one."""
        return [
            each
            for each in psutil.process_iter(["cmdline"])
            if str(self.folder) in (line := " ".join(each.info["cmdline"] or ()))
            and "sshd_config" not in line
        ]

    def _give(self, name, text):
        path = self.folder / name
        path.write_text(text)
        path.chmod(0o600)
        os.chown(path, self._user.pw_uid, -1)

    def _listens(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
