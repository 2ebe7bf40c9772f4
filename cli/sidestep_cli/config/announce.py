"""`announce` and `withdraw`: prefixes outside of the configuration."""

from collections.abc import Callable, Iterator, Sequence

import click

from sidestep.config.filters import parse_routable
from sidestep.errors import InputError, SidestepError
from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.prefix import parse_prefix
from sidestep_api.v1 import config_pb2 as pb
from sidestep_cli.daemon import PATIENCE, connect
from sidestep_cli.output import json_option, notice, print_json, say

BATCH = 50_000


def _batches(arguments: Sequence[str], parse: Callable[[str], object]) -> Iterator[Sequence[str]]:
    """All are checked first, so that a mistake near the end changes nothing."""
    found = [("", each) for each in arguments if each != "-"]
    if "-" in arguments:
        from sidestep.graph.documents import read_document

        for place, line in read_document("-", notice).lines():
            found += ((f"{place}: ", word) for word in line.partition("#")[0].split())
    for where, text in found:
        try:
            parse(text[:100])
        except ValueError as error:
            raise InputError(f"{where}{error}") from None
    for start in range(0, len(found), BATCH):
        yield [text for _, text in found[start : start + BATCH]]


def _announced(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    try:
        with context.scope(cleanup=False), connect() as daemon:
            pages = daemon.config.ListAnnounced(pb.ListAnnouncedRequest(), timeout=2)
            ours = [k.prefix for page in pages for k in page.prefixes if k.source == "announce"]
    except SidestepError:
        return []
    return [each for each in ours if each.startswith(start)]


def _report(verb: str, changed: int, as_json: bool) -> None:
    if as_json:
        print_json({"changed": changed})
    else:
        say(f"{verb} {changed:,} prefix{'es' * (changed != 1)}.")


@click.command()
@click.argument("prefixes", nargs=-1, required=True, metavar="PREFIX...")
@click.option("--cost", type=click.IntRange(0, MAX_METRIC), default=0, metavar="N", help="Of each.")
@json_option
def announce(prefixes: tuple[str, ...], cost: int, as_json: bool) -> None:
    """Announce prefixes until they are withdrawn, across restarts too. `-` reads standard input."""
    with connect() as daemon:
        batches = _batches(prefixes, parse_routable)
        requests = (pb.AnnounceRequest(prefixes=each, cost=cost) for each in batches)
        changed = sum(daemon.config.Announce(k, timeout=PATIENCE).changed for k in requests)
    _report("Announced", changed, as_json)


@click.command()
@click.argument("prefixes", nargs=-1, required=True, metavar="PREFIX...", shell_complete=_announced)
@json_option
def withdraw(prefixes: tuple[str, ...], as_json: bool) -> None:
    """Take back prefixes that `announce` added. `-` reads standard input."""
    with connect() as daemon:
        requests = (pb.WithdrawRequest(prefixes=each) for each in _batches(prefixes, parse_prefix))
        changed = sum(daemon.config.Withdraw(k, timeout=PATIENCE).changed for k in requests)
    _report("Withdrew", changed, as_json)
