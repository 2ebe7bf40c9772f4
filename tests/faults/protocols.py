"""Says under which protocols a test runs: one after another, or all at once."""

import functools
import inspect
from concurrent.futures import ThreadPoolExecutor

import pytest

NATIVE = "xl", "mdva", "pathvector"  # They have sessions, backups, IPv6 and confirmed drains.
ALL = (*NATIVE, "ospf")


def only(*protocols):
    """Without this, a test that takes `network` runs under all."""
    return pytest.mark.parametrize("protocol", protocols)


def side_by_side(*protocols):
    """For a test that mostly waits for timers: give it each `network` in a thread of its own."""

    def decorate(scenario):
        @functools.wraps(scenario)
        def test(lend, **others):
            in_threads(lambda protocol: scenario(lend(protocol), **others), protocols)

        signature = inspect.signature(scenario)
        network, *others = signature.parameters.values()
        test.__signature__ = signature.replace(parameters=[network.replace(name="lend"), *others])
        return test

    return decorate


def in_threads(work, protocols):
    """Wait for all, and then raise the first failure, with its protocol."""
    with ThreadPoolExecutor(len(ALL)) as pool:
        futures = {protocol: pool.submit(work, protocol) for protocol in protocols}
    for protocol, future in futures.items():
        if error := future.exception():
            error.add_note(f"under {protocol}")
            raise error
