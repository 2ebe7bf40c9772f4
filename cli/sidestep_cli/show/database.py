"""`sidestep show database`."""

import click

from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import json_option, print_json, print_table, say


@click.command()
@json_option
def database(as_json: bool) -> None:
    """The link-state database: links and prefixes, or OSPF's LSAs."""
    with connect() as daemon:
        database = daemon.database()
    if as_json:
        print_json(message_json(database))
    elif database.lsas:
        print_table(
            ("Type", "Link ID", "Adv Router", "Sequence", "Age", "Checksum", "Contents"),
            (
                (
                    lsa.type,
                    lsa.id,
                    lsa.router,
                    f"{lsa.sequence:#x}",
                    lsa.age,
                    f"{lsa.checksum:#06x}",
                    lsa.detail,
                )
                for lsa in database.lsas
            ),
        )
    else:
        print_table(
            ("From", "To", "Interface", "Metric", "Version"),
            (
                (link.source, link.target, link.interface, link.metric or "down", link.version)
                for link in database.links
            ),
        )
        say()
        print_table(
            ("Prefix", "Router", "Cost", "Version"),
            ((each.prefix, each.router, each.cost, each.version) for each in database.prefixes),
        )
