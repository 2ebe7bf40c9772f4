"""`sidestep stop`: end the daemon, for good or for a restart."""

import click

from sidestep_cli.daemon import connect
from sidestep_cli.maintenance.progress import follow, warn_of_detail
from sidestep_cli.options import yes_option
from sidestep_cli.output import json_option, notice, print_json, require_consent, say


@click.command()
@click.option("--drain", is_flag=True, help="Drain the router first. It stays so until `undrain`.")
@click.option(
    "--keep-routes", is_flag=True, help="Leave the routes in the kernel, for a quick restart."
)
@yes_option
@json_option
def stop(drain: bool, keep_routes: bool, yes: bool, as_json: bool) -> None:
    """Stop the daemon. Its neighbors are told, and its routes are removed."""
    confirmed = 0
    with connect() as daemon:
        router = daemon.status().router
        if not yes:
            _ask(router, drain, keep_routes)
        if drain:
            last = follow(daemon.drain_router)
            warn_of_detail(last)
            confirmed = last.confirmed
        daemon.stop(keep_routes=keep_routes)
    if as_json:
        print_json({"drained": drain, "confirmed": confirmed, "keep_routes": keep_routes})
        return
    if drain:
        say(f"{router} is drained.")
    say(f"The daemon on {router} is stopping.")
    if keep_routes:
        say("Its routes stay in the kernel. Restart it within the hold time.")


def _ask(router: str, drain: bool, keep_routes: bool) -> None:
    if not (drain or keep_routes):
        notice(f"Warning: packets may be lost unless {router} is drained. Use --drain.")
    action = f"Drain {router}, stop its daemon" if drain else f"Stop the daemon on {router}"
    require_consent(f"{action} and {'keep' if keep_routes else 'remove'} its routes?")
