"""`announce` and `withdraw`: prefixes outside of the configuration."""

from collections.abc import Callable, Iterator, Sequence

import click

from sidestep.config.filters import parse_routable
from sidestep.errors import InputError, SidestepError
from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.prefix import parse_prefix
from sidestep_cli.daemon import PROMPT_TIMEOUT, connect
from sidestep_cli.output import counted, json_option, notice, print_json, say
from sidestep_cli.target import target_of

BATCH = 50_000


def _batches(arguments: Sequence[str], parse: Callable[[str], object]) -> Iterator[Sequence[str]]:
    """The prefixes, in batches. All are checked first, so that a late mistake changes nothing."""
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
        with connect(target_of(context), PROMPT_TIMEOUT) as daemon:
            ours = [each.prefix for each in daemon.announced() if each.source == "announce"]
    except SidestepError:
        return []
    return [prefix for prefix in ours if prefix.startswith(start)]


def _report(verb: str, changed: int, as_json: bool) -> None:
    if as_json:
        print_json({"changed": changed})
    else:
        say(f"{verb} {counted(changed, 'prefix', 'prefixes')}.")


@click.command()
@click.argument("prefixes", nargs=-1, required=True, metavar="PREFIX...")
@click.option(
    "--cost",
    type=click.IntRange(0, MAX_METRIC),
    default=0,
    metavar="N",
    help="The cost of each prefix.  [default: 0]",
)
@json_option
def announce(prefixes: tuple[str, ...], cost: int, as_json: bool) -> None:
    """Announce prefixes, without a commit.

    They stay until `withdraw`, across restarts too. `-` reads them from standard input.
    """
    with connect() as daemon:
        batches = _batches(prefixes, parse_routable)
        changed = sum(daemon.announce(*batch, cost=cost).changed for batch in batches)
    _report("Announced", changed, as_json)


@click.command()
@click.argument("prefixes", nargs=-1, required=True, metavar="PREFIX...", shell_complete=_announced)
@json_option
def withdraw(prefixes: tuple[str, ...], as_json: bool) -> None:
    """Withdraw prefixes that `announce` added. `-` reads them from standard input."""
    with connect() as daemon:
        batches = _batches(prefixes, parse_prefix)
        changed = sum(daemon.withdraw(*batch).changed for batch in batches)
    _report("Withdrew", changed, as_json)
