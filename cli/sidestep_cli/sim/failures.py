"""`sidestep sim compare`, under the models in which links fail."""

from collections.abc import Sequence
from itertools import count

import click

from sidestep.errors import SidestepError
from sidestep_cli.output import counted, notice, print_json, say
from sidestep_cli.sim.options import FAULTY, OSPF_COUNTS, Request
from sidestep_cli.sim.plot import plot
from sidestep_cli.sim.summary import Summary, label
from sidestep_lab.sim.script import DAY
from sidestep_lab.sim.sweep import Job, Outcome, sweep


def compare_failures(request: Request, models: Sequence[str], days: float) -> None:
    jobs = [
        Job(name, topology, model, round(days * DAY, 3), settings)
        for name, topology in request.networks.items()
        for model in models
        for settings in request.settings
    ]
    done, options = count(1), request.options

    def finished(job: Job, outcome: Outcome) -> None:
        run = f"{job.network}, {job.model}, {label(job.settings)}, seed {job.settings.seed}"
        news = outcome if isinstance(outcome, str) else counted(outcome.total.messages, "message")
        notice(f"[{next(done)}/{len(jobs)}] {run}: {news}")

    notice(f"Simulating {counted(len(jobs), 'run')}...")
    summary = Summary(jobs, sweep(jobs, request.cores, request.scheduler, finished, notice))
    if any(cell.mean.get("faulty_quiet_states") for cell in summary.cells.values()):
        notice(FAULTY)
    if request.as_json:
        print_json({"days": days, **options, "results": summary.as_json()})
    elif request.as_csv:
        click.echo(summary.as_csv(), nl=False)
    else:
        length = "1 day" if days == 1 else f"{days:g} days"
        runs = counted(options["runs"], "run")
        say(f"Means over {runs} of {length}, from seed {options['seed']}.")
        if options["adaptive"]:
            say("XL is adaptive: it uses its ε only while links flap.")
        if "ospf" in summary.protocols:
            say(OSPF_COUNTS)
        summary.print_tables()
    if request.plot_path is not None:
        plot(summary, request.plot_path)
    if failed := [key for key, cell in summary.cells.items() if cell.error]:
        raise SidestepError(f"{', '.join(failed[0])}: {summary.cells[failed[0]].error}")
