"""Runs FRR or BIRD with mounts of its own, so that vtysh and birdc work there as on a real router.

This process stays as their parent. For FRR it is the first of a PID namespace: FRR's daemons
change user, which cancels the signal that would otherwise end them with the lab.
"""

import os
import shutil
import subprocess
import time
from pathlib import Path

from sidestep.errors import SidestepError
from sidestep_lab.netns import namespaces
from sidestep_lab.peers import Peer

START_TIME = 30


def run_peer(peer: Peer, configuration: Path) -> None:
    namespaces.make_mounts_private()
    namespaces.bind_mount(configuration, peer.home)
    for scratch in ("/run", "/var/tmp"):
        namespaces.mount_tmpfs(scratch)
    run = Path("/run", Path(peer.home).name)
    run.mkdir()
    if run.name == "bird":
        os.execv(peer.programs[0][0], peer.programs[0])
    for path in (run, configuration, *configuration.iterdir()):
        shutil.chown(path, "frr", "frr")
    zebra, protocol = peer.programs
    children = [subprocess.Popen(zebra)]
    # A daemon that finds no zebra waits ten seconds before it looks again.
    deadline = time.monotonic() + START_TIME
    while not (run / "zserv.api").exists():
        if children[0].poll() is not None or time.monotonic() > deadline:
            raise SidestepError("zebra did not start")
        time.sleep(0.01)
    children.append(subprocess.Popen(protocol))
    os.wait()
