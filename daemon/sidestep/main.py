"""The `sidestepd` command."""

import argparse
import sys

from sidestep.config.load import load_file
from sidestep.errors import InputError, SidestepError, printable
from sidestep.speakers.registry import SCHEMA


def main() -> None:
    parser = argparse.ArgumentParser(prog="sidestepd", description="The Sidestep routing daemon.")
    parser.add_argument("--config", metavar="FILE", required=True, help="the TOML configuration")
    parser.add_argument("--check", action="store_true", help="check the file, and do not start")
    arguments = parser.parse_args()
    try:
        file = load_file(SCHEMA, arguments.config, _notice)
        if arguments.check:
            print(f"{arguments.config}: valid")
            return
        from sidestep.service import serve  # A check does not pay for gRPC and pyroute2.

        serve(arguments.config, file)
    except SidestepError as error:
        _notice(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)


def _notice(line: str) -> None:
    print(printable(line), file=sys.stderr)
