"""Runs the two commands, of today in this process, or of the release from git's history."""

import fcntl
import io
import json
import os
import signal
import site
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from click.testing import CliRunner

RELEASE = "8a65d90"
HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
GIVEN = HERE / "given"  # Files that are written by hand, and that the release accepts.
RECORDED = HERE / "recorded"  # What the release wrote; see record.py.
BIN = Path(sys.executable).parent


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    def json(self):
        assert self.stdout, self.stderr
        return json.loads(self.stdout)


def entry_point(program):
    return entry_points(group="console_scripts")[program].load()


def call(program, *arguments, input="", status=0):
    """Call a command's entry point as its script would. A `status` of None accepts any."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    with (
        mock.patch.object(sys, "argv", [program, *map(str, arguments)]),
        CliRunner().isolation(input) as (stdout, stderr, _),
    ):
        try:
            code = entry_point(program)()
        except SystemExit as end:
            code = end.code
        finally:
            signal.signal(signal.SIGINT, on_interrupt)
        sys.stdout.flush()
        sys.stderr.flush()
        outcome = Outcome(code or 0, stdout.getvalue().decode(), stderr.getvalue().decode())
    assert status in (None, outcome.status), f"{arguments}: {outcome}"
    return outcome


def spawn(program, *arguments, status=0, **options):
    """For commands that fork or handle signals, and for those that need plugins."""
    command = [BIN / program, *map(str, arguments)]
    options.setdefault("input", "")
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    outcome = Outcome(done.returncode, done.stdout, done.stderr)
    assert status in (None, outcome.status), f"{arguments}: {outcome}"
    return outcome


def with_plugins(folder, database=RECORDED / "topology.json"):
    """An environment in which given/release_plugins.py is installed."""
    groups = {
        "sidestep.formats": {"arrows": "release_plugins:Arrows"},
        "sidestep.drivers": {"acme": "release_plugins:Acme"},
        "sidestep.algebras": {"weakest": "release_plugins:Weakest"},
        "sidestep.protocols": {"gossip": "release_plugins:Gossip"},
    }
    declare_package(folder, "release_plugins", "1", groups)
    paths = os.pathsep.join(map(str, (folder, GIVEN)))
    return {**os.environ, "PYTHONPATH": paths, "ACME_DATABASE": str(database)}


def has_history():
    try:
        asked = subprocess.run(["git", "cat-file", "-e", RELEASE], cwd=ROOT, capture_output=True)
    except FileNotFoundError:
        return False
    return asked.returncode == 0


def install_release(folder):
    """Make the folder an environment that has the release, unless another process has done so.

    Its source is in `source`, and its kernels run as Python. It borrows our libraries.
    """
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "installed").exists():
            _install(folder)
            (folder / "installed").touch()
    return folder


def _install(folder):
    source = folder / "source"
    roots = ["proto", "daemon", "plugins", "cli", "deploy"]
    command = ["git", "archive", RELEASE, "pyproject.toml", "buf.yaml", *roots]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command, cwd=ROOT))) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(source)
    project = tomllib.loads((source / "pyproject.toml").read_text())["project"]

    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    # Python reads no .pth file in a folder that is named here, so our own source stays out.
    paths = [*(str(source / root) for root in roots), *site.getsitepackages()]
    (packages / "release.pth").write_text(os.linesep.join(paths))
    groups = {"console_scripts": project["scripts"], **project["entry-points"]}
    declare_package(packages, "sidestep", project["version"], groups)

    for name, target in project["scripts"].items():
        module, function = target.split(":")
        script = folder / "bin" / name
        script.write_text(f"#!{folder}/bin/python\nfrom {module} import {function}\n{function}()\n")
        script.chmod(0o755)


def declare_package(folder, name, version, groups):
    """Write what an installer would, so that these entry points are found in the folder."""
    info = folder / f"{name}-{version}.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    with (info / "entry_points.txt").open("w") as file:
        for group, entries in groups.items():
            print(f"[{group}]", file=file)
            for entry, target in entries.items():
                print(f"{entry} = {target}", file=file)
