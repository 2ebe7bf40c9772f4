"""Starts a lab's supervisor, and clears away what a killed one left."""

import contextlib
import fcntl
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from typing import TextIO

from sidestep.errors import SidestepError
from sidestep_lab.blueprint import Blueprint
from sidestep_lab.netns.folder import Folder
from sidestep_lab.netns.limits import require_room
from sidestep_lab.netns.namespaces import NoNamespaces
from sidestep_lab.peers import require_installed


@contextlib.contextmanager
def _locked(folder: Folder) -> Iterator[int]:
    """A lab is alive for as long as someone holds the lock on its folder."""
    lock = os.open(folder.path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SidestepError(
                f'lab "{folder.path.name}" is already up; take it down, or name another with --lab'
            ) from None
        yield lock
    finally:
        os.close(lock)


def remove_remains(folder: Folder) -> bool:
    """Remove the files of a lab that was killed, and return whether there were any."""
    if not folder.blueprint.exists():
        return False
    with _locked(folder):
        shutil.rmtree(folder.path)
    return True


def start_supervisor(folder: Folder, log: TextIO, lock: int) -> subprocess.Popen[str]:
    """It holds the lock from here on, and says on its standard output whether it is ready."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "sidestep_lab.netns.supervisor", folder.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        text=True,
        cwd="/",
        pass_fds=[lock],
        start_new_session=True,
    )


def launch(folder: Folder, blueprint: Blueprint) -> subprocess.Popen[str]:
    """Return once the daemons have been started."""
    require_installed(blueprint)
    require_room(blueprint)
    try:
        remove_remains(folder)
        folder.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.path.mkdir(mode=0o700)
        with _locked(folder) as lock, folder.log.open("w") as log:
            folder.write(blueprint)
            supervisor = start_supervisor(folder, log, lock)
    except OSError as error:
        hint = "" if error.filename == sys.executable else "; see SIDESTEP_LAB_DIR"
        raise SidestepError(f"{error.filename or folder.path}: {error.strerror}{hint}") from None
    assert supervisor.stdin
    assert supervisor.stdout
    with supervisor.stdout:
        answer = supervisor.stdout.readline().strip()
    if answer != "ready":
        supervisor.stdin.close()
        supervisor.wait()
        remove_remains(folder)
        if answer.startswith(NoNamespaces.OPENING):
            raise NoNamespaces(answer)
        raise SidestepError(answer or f"the lab's supervisor ended ({supervisor.returncode})")
    return supervisor
