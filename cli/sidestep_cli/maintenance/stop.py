"""`sidestep stop`: end the daemon, for good or for a restart."""

import click

from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_cli.daemon import PATIENCE, connect
from sidestep_cli.maintenance.drain import follow
from sidestep_cli.output import json_option, notice, print_json, require_consent, say


@click.command()
@click.option("--drain", is_flag=True, help="Drain the router first. It stays so until `undrain`.")
@click.option("--keep-routes", is_flag=True, help="Let the kernel forward, for a quick restart.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
@json_option
def stop(drain: bool, keep_routes: bool, yes: bool, as_json: bool) -> None:
    """End the daemon. Its neighbors are told, and its routes are removed."""
    with connect() as daemon:
        if not yes:
            fate = "stay, for a restart within the hold time" if keep_routes else "are removed"
            notice(f"{'Drain the router, and stop' if drain else 'Stop'} it. Its routes {fate}.")
            if not (drain or keep_routes):
                notice("Unless it is drained already, packets may be lost.")
            require_consent()
        replies = daemon.maintenance.Drain(pb.DrainRequest(router=True)) if drain else ()
        last = follow((each.progress for each in replies), one_step=False, warned=False)
        daemon.maintenance.Stop(pb.StopRequest(keep_routes=keep_routes), timeout=PATIENCE)
    if as_json:
        print_json({"drained": drain, "confirmed": last.confirmed, "keep_routes": keep_routes})
    else:
        news = "The router is drained, and its daemon is stopping." if drain else "It is stopping."
        say(news + " Its routes stay." * keep_routes)
