"""`sidestep lab chaos`: seeded faults on a running lab, and a check of what its kernels hold."""

import dataclasses
import secrets
import shlex
import signal

import click

from sidestep.errors import SidestepError
from sidestep_cli.options import Real
from sidestep_cli.output import (
    counted,
    json_option,
    notice,
    print_json,
    print_table,
    progress_line,
    say,
)
from sidestep_cli.target import Target
from sidestep_lab.chaos.run import Report, run_chaos
from sidestep_lab.netns.lab import Lab

TIME_LIMIT = 3600.0


@click.command()
@click.option(
    "--events",
    type=click.IntRange(1, 100_000),
    default=100,
    show_default=True,
    metavar="N",
    help="How many faults and operations.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    metavar="N",
    help="Chooses the events.  [default: a random one]",
)
@click.option(
    "--time-limit",
    type=Real(0, 604_800, min_open=True),
    default=TIME_LIMIT,
    metavar="SECONDS",
    help=f"Start no more events after this long.  [default: {TIME_LIMIT:.0f}]",
)
@json_option
@click.pass_obj
def chaos(target: Target, events: int, seed: int | None, time_limit: float, as_json: bool) -> None:
    """Inject random faults under traffic, and check every FIB.

    Links flap and are drained, and daemons are killed and restarted.
    """
    running = Lab(target.lab)
    seed = secrets.randbelow(10**6) if seed is None else seed
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_line() as show:
            report = run_chaos(
                running, seed, events, time_limit, lambda line: show(f"Seed {seed}: {line}...")
            )
    except KeyboardInterrupt:
        raise SidestepError(
            f"seed {seed}: interrupted; see `lab status` for what may be left of the run"
        ) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
    replay = _replay_command(target.lab, report, time_limit)
    if as_json:
        print_json(_as_json(report, replay))
    else:
        _describe(report)
    if report.failures:
        raise SidestepError(f"chaos failed with seed {seed}; to replay it: {replay}")
    if report.outcome == "interrupted":
        raise SidestepError("interrupted; the lab is as it was")
    if report.outcome == "time_limit":
        notice(
            f"The time limit ended the run after {report.events.total():,} of {events:,} events."
        )


def _replay_command(lab: str, report: Report, time_limit: float) -> str:
    words = ["sidestep"] if lab == "default" else ["sidestep", "--lab", lab]
    words += ["lab", "chaos", "--seed", str(report.seed)]
    words += ["--events", str(report.events.total() or 1)]
    if time_limit > TIME_LIMIT:
        words += ["--time-limit", f"{time_limit:g}"]
    return shlex.join(words)


def _as_json(report: Report, replay: str) -> dict[str, object]:
    probes = report.probes
    return {
        "seed": report.seed,
        "protocol": report.protocol,
        "outcome": report.outcome,
        "replay": replay,
        "seconds": report.seconds,
        "events": report.events.total(),
        "kinds": dict(sorted(report.events.items())),
        "bursts": report.bursts,
        "repeated": report.repeated,
        "checked": {"routes": report.routes, "backups": report.backups},
        "by_policy": report.by_policy,
        "probes": {"sent": probes.sent, "lost": probes.lost, "ttl_expired": probes.ttl_expired},
        "daemons": [dataclasses.asdict(each) for each in report.daemons],
        "failures": [each._asdict() for each in report.failures],
        "last_burst": report.last_burst,
    }


def _describe(report: Report) -> None:
    probes = report.probes
    print_table(
        (
            "Router",
            "Restarts",
            "Memory (KiB): start",
            "halfway",
            "end",
            "Descriptors: start",
            "end",
        ),
        (
            (
                each.router,
                each.restarts,
                *(f"{kib:,}" for kib in each.memory_kib[::2]),
                *each.descriptors,
            )
            for each in report.daemons
        ),
    )
    say()
    size = f"{counted(report.events.total(), 'event')} in {counted(report.bursts, 'burst')}"
    say(f"Seed {report.seed}: {size}, in {report.seconds:g} s.")
    say(f"Probes: {probes.sent:,} sent, {probes.lost:,} lost, {probes.ttl_expired:,} in loops.")
    scope = (
        ", for loops and black holes only, since policies choose them" if report.by_policy else ""
    )
    say(
        f"Checked {counted(report.routes, 'route')} and {counted(report.backups, 'backup')}{scope}."
    )
    if not report.failures:
        say("Passed: no wrong route, no crash, and no leak.")
        return
    say("The last burst:" if report.last_burst else "No event had run yet.")
    for line in report.last_burst:
        say(f"  {line}")
    say("Failures:")
    for kind, detail in report.failures:
        say(f"  {kind}: {detail}")
