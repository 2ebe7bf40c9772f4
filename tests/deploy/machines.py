"""Machines made of namespaces, on which the daemon runs as the systemd unit says it should."""

import contextlib
import os
import select
import shlex
import shutil
import socket
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from tests.support import ROOT

SYSTEMD = ROOT / "deploy/systemd"
EXAMPLES = ROOT / "deploy/examples"
UID = 61234  # No account is made for it.
PATH = os.environ["PATH"] + ":/usr/sbin:/sbin"
# A mount point cannot be made in /etc without changing the host.
PLACES = {"/opt/sidestep/bin": str(Path(sys.executable).parent), "/etc/sidestep": "/run/etc"}


def require(*programs, root=False):
    if missing := [each for each in programs if not shutil.which(each, path=PATH)]:
        pytest.skip(f"needs {missing[0]}")
    if root and (os.geteuid() or subprocess.run(["unshare", "-nm", "true"]).returncode):
        pytest.skip("needs root")


def unit_text():
    text = (SYSTEMD / "sidestep.service").read_text()
    for there, here in PLACES.items():
        text = text.replace(there, here)
    return text


def unit_settings():
    settings = defaultdict(list)
    for line in unit_text().splitlines():
        if "=" in line and not line.startswith("#"):
            key, _, value = line.partition("=")
            settings[key].append(value)
    return dict(settings)


UNIT = unit_settings()


class Machine(contextlib.ExitStack):
    """A network and a mount namespace, which last as long as a pipe from this process."""

    def __init__(self):
        super().__init__()
        command = ["unshare", "--net", "--mount", "--propagation=private", "sh", "-c", "echo; cat"]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.enter_context(holder).stdout.readline()
        self.pid = holder.pid
        self._enter = ["nsenter", f"--target={self.pid}", "--net", "--mount", "--"]

    def path(self, name):
        return Path(f"/proc/{self.pid}/root{name}")

    def attempt(self, script):
        command = [*self._enter, "sh", "-ec", script]
        return subprocess.run(
            command, capture_output=True, text=True, env={"PATH": PATH}, timeout=60
        )

    def shell(self, script):
        result = self.attempt(script)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def install(self, configuration):
        """Lay the files out as the guide and the unit do, and make all others read-only."""
        settings = (SYSTEMD / "sysctl.conf").read_text().splitlines()
        assert all(line.startswith(("net.", "#")) for line in settings if line)  # per namespace
        directories = {"/var/lib": "StateDirectory", "/run": "RuntimeDirectory"}
        owned = f"install -o {UID} -g {UID}"
        script = [f"sysctl -qp {shlex.quote(str(SYSTEMD / 'sysctl.conf'))}"]
        for parent, key in directories.items():
            script += [
                f"mount -n -t tmpfs -o mode=755 tmpfs {parent}",
                f"{owned} -d -m {UNIT[key + 'Mode'][0]} {parent}/{UNIT[key][0]}",
            ]
        self.shell(f"""
            {"; ".join(script)}
            install -d /run/etc
            install -m 644 {shlex.quote(str(configuration))} /run/etc/sidestep.toml
            echo a secret | {owned} -m 400 /dev/stdin /run/etc/key
        """)
        self._expose({Path(each).resolve() for each in (sys.base_prefix, sys.prefix, ROOT)})
        self.shell("mount -n -o remount,bind,ro /")
        self.shell("mount -n -t proc -o subset=pid,hidepid=invisible proc /proc")
        self._notices = self.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._notices.bind(str(self.path("/run/notify")))
        self._notices.settimeout(60)
        self.path("/run/notify").chmod(0o666)

    def _expose(self, folders):
        """Python may be in root's home: cover such a place, and bring back only what is needed."""
        covered = set()
        for number, folder in enumerate(sorted(folders)):
            closed = [each for each in folder.parents if not each.stat().st_mode & 1]
            if closed:
                covered.add((closed[-1], folder, f"/run/kept{number}"))
        for _, folder, kept in covered:
            self.shell(f"mkdir {kept}; mount -n --bind {shlex.quote(str(folder))} {kept}")
        for closed in {each[0] for each in covered}:
            self.shell(f"mount -n -t tmpfs -o mode=755 tmpfs {shlex.quote(str(closed))}")
        for _, folder, kept in sorted(covered):
            place = shlex.quote(str(folder))
            self.shell(f"umask 022; mkdir -p {place}; mount -n --bind -o ro {kept} {place}")

    def as_service(self, line, capabilities=None):
        """The command for one of the unit's Exec lines, by default with the unit's capabilities."""

        def granted(key):
            names = UNIT[key][0] if capabilities is None else capabilities
            names = names.lower().replace("cap_", "+").split()
            return ",".join(["-all", *names])

        return [
            *self._enter,
            *("setpriv", f"--reuid={UID}", f"--regid={UID}", "--clear-groups", "--no-new-privs"),
            f"--bounding-set={granted('CapabilityBoundingSet')}",
            f"--inh-caps={granted('AmbientCapabilities')}",
            f"--ambient-caps={granted('AmbientCapabilities')}",
            "--pdeathsig=KILL",
            *("env", "-i", f"PATH={PATH}", *UNIT["Environment"]),
            *("NOTIFY_SOCKET=/run/notify", "WATCHDOG_USEC=600000"),
            *shlex.split(line),
        ]

    def start(self, before="", capabilities=None):
        command = self.as_service(f"{before} {UNIT['ExecStart'][0]}", capabilities)
        self.daemon = self.enter_context(subprocess.Popen(command, umask=int(UNIT["UMask"][0], 8)))
        self.callback(self.daemon.kill)

    def hear(self, state):
        while state not in self._notices.recv(4096).decode().split("\n"):
            pass

    def forget_notices(self):
        """The kernel may queue as few as ten, and the watchdog's soon fill that."""
        while select.select([self._notices], [], [], 0)[0]:
            self._notices.recv(4096)

    def reload(self):
        """Return whether `systemctl reload` would succeed."""
        lines = (line.replace("$MAINPID", str(self.daemon.pid)) for line in UNIT["ExecReload"])
        return all(subprocess.run(self.as_service(line)).returncode == 0 for line in lines)
