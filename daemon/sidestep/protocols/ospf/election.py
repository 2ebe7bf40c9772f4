"""Chooses a LAN's designated router and its backup (section 9.4). Both are given by address."""

from collections.abc import Sequence
from typing import NamedTuple


class Candidate(NamedTuple):
    priority: int
    id: int
    address: int
    designated: int  # as it declares them
    backup: int


def elect(us: Candidate, others: Sequence[Candidate]) -> tuple[int, int]:
    designated, backup = _once([us, *others])
    before = us.designated == us.address, us.backup == us.address
    if before != (designated == us.address, backup == us.address):
        return _once([us._replace(designated=designated, backup=backup), *others])
    return designated, backup


def _once(routers: Sequence[Candidate]) -> tuple[int, int]:
    eligible = [each for each in routers if each.priority]
    claimants = [each for each in eligible if each.designated == each.address]
    rest = [each for each in eligible if each.designated != each.address]
    backups = [each for each in rest if each.backup == each.address] or rest
    backup = max(backups).address if backups else 0
    return max(claimants).address if claimants else backup, backup
