"""`sidestep topology draw`: a network as a picture."""

import click

from sidestep.graph.topology import Topology
from sidestep_cli.output import write_text
from sidestep_cli.topology_input import TOPOLOGY_HELP, topology_input


@click.command(epilog=TOPOLOGY_HELP)
@click.option("--output", "-o", metavar="FILE", default="-", help="Write to this file.")
@topology_input()
def draw(topology: Topology, output: str) -> None:
    """Draw the network as SVG, on standard output or in a file."""
    # The other `topology` commands start faster without this.
    from sidestep_cli.report.svg import standalone_svg

    picture = standalone_svg(topology)
    if output == "-":
        click.echo(picture.encode(), nl=False)  # XML is UTF-8, whatever the locale.
    else:
        write_text(output, picture)
