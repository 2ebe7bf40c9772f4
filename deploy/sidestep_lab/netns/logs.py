"""Reads the logs of a lab's routers as one, in the order of their timestamps."""

import contextlib
import heapq
import os
import re
import select
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

from sidestep_lab.blueprint import LabRouter
from sidestep_lab.netns.folder import allow_many_files
from sidestep_lab.netns.lab import Lab, NoLab

INTERVAL = 100  # milliseconds between looks, when following
_TIMESTAMP = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[T ]([\d:.]{8,})")


class Line(NamedTuple):
    time: tuple[str, ...]  # its own, or else that of the line before
    router: LabRouter
    text: str


def read_logs(lab: Lab, routers: Sequence[LabRouter], follow: bool = False) -> Iterator[Line]:
    """When following, go on until the lab is down."""
    allow_many_files()
    with contextlib.ExitStack() as stack:
        try:
            stack.callback(os.close, supervisor := os.pidfd_open(lab.supervisor))
            files = [
                stack.enter_context(lab.folder.router_log(router).open("rb")) for router in routers
            ]
        except (ProcessLookupError, FileNotFoundError):
            raise NoLab(lab.name) from None
        ended = select.poll()
        ended.register(supervisor, select.POLLIN)
        while True:
            yield from heapq.merge(*map(_new_lines, routers, files), key=lambda line: line.time)
            if not follow:
                return
            if ended.poll(INTERVAL):
                follow = False  # Once more, for the last lines.


def _new_lines(router: LabRouter, file: BinaryIO) -> Iterator[Line]:
    time: tuple[str, ...] = ()
    while (line := file.readline()).endswith(b"\n"):
        text = line.decode(errors="replace").rstrip()
        if stamp := _TIMESTAMP.search(text):
            time = stamp.groups()
        yield Line(time, router, text)
    file.seek(-len(line), os.SEEK_CUR)  # The rest of it has yet to be written.
