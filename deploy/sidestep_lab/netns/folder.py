"""Where a lab keeps its sockets, configurations, logs and state."""

import os
import re
import resource
import secrets
import stat
from pathlib import Path

import msgspec

from sidestep.errors import InputError, SidestepError
from sidestep_lab.blueprint import Blueprint, LabRouter
from sidestep_lab.netns.configuration import configuration
from sidestep_lab.peers import peer

MAX_PATH = 107 - len("/999/api.sock")  # what a Unix socket's address leaves for the folder
_NAME = re.compile(r"[A-Za-z0-9][\w.-]{0,39}", re.ASCII)


def labs_home() -> Path:
    if chosen := os.environ.get("SIDESTEP_LAB_DIR"):
        return Path(chosen).absolute()
    # Not XDG_RUNTIME_DIR, which differs between a login, sudo and cron, and goes at logout.
    return Path(f"/tmp/sidestep-{os.geteuid()}")


def lab_names() -> list[str]:
    """Of the labs that are up, are starting, or were killed."""
    names = (path.parent.name for path in labs_home().glob("*/lab.json"))
    return sorted(filter(_NAME.fullmatch, names))


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.control = path / "lab.sock"
        self.log = path / "lab.log"
        self.blueprint = path / "lab.json"

    @classmethod
    def named(cls, name: str) -> "Folder":
        if not _NAME.fullmatch(name):
            raise InputError(f'--lab "{name}": use up to 40 letters, digits, dots and dashes')
        home = labs_home()
        if len(bytes(home / name)) > MAX_PATH:
            raise InputError(f"{home / name}: too long for sockets; shorten SIDESTEP_LAB_DIR")
        if os.path.lexists(home):
            status = home.lstat()
            if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
                raise SidestepError(
                    f"{home}: others can write here; set SIDESTEP_LAB_DIR to a folder of your own"
                )
        return cls(home / name)

    def of(self, router: LabRouter) -> Path:
        return self.path / str(router.index)

    def socket(self, router: LabRouter) -> Path:
        return self.of(router) / "api.sock"

    def config(self, router: LabRouter) -> Path:
        return self.of(router) / "sidestep.toml"

    def state(self, router: LabRouter) -> Path:
        return self.of(router) / "state"

    def peer_config(self, router: LabRouter) -> Path:
        return self.of(router) / "etc"

    def router_log(self, router: LabRouter) -> Path:
        return self.of(router) / "log"

    def read(self) -> Blueprint:
        return msgspec.json.decode(self.blueprint.read_bytes(), type=Blueprint)

    def write(self, blueprint: Blueprint) -> None:
        self.blueprint.write_bytes(msgspec.json.encode(blueprint))
        key = secrets.token_hex(32)
        for router in blueprint.routers:
            self.of(router).mkdir()
            self.router_log(router).touch(0o600)
            if router.is_peer:
                self.peer_config(router).mkdir()
                for name, text in peer(blueprint, router).files.items():
                    (self.peer_config(router) / name).write_text(text)
            else:
                text = configuration(
                    blueprint, router, key, self.state(router), self.socket(router)
                )
                self.config(router).write_text(text, encoding="utf-8")


def allow_many_files() -> None:
    """A lab takes a few descriptors for each router, and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 16384)), hard))
