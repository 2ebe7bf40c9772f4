"""Under OSPF, what the other end of a link must do after our own direction has moved."""

from collections.abc import Iterator

from sidestep.rollout.drivers import Driver, Setting
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_cli.output import counted


def far_end_lines(progress: pb.Progress, area: str, driver: Driver) -> Iterator[str]:
    changes = [step.changes[0] for step in progress.far_steps]
    far, steps = changes[0].source, counted(len(changes), "step")
    if progress.undrain:
        verb = "undrain"
        news = f"is still drained. Return it to metric {changes[-1].metric}, like ours, in {steps}"
    else:
        verb = "drain"
        news = f"still carries traffic. Drain it too, in {steps}"
    yield f"{driver.COMMENT} The direction from {far} {news}."
    yield f"{driver.COMMENT} If {far} runs Sidestep, use `{verb} link` there instead."
    for number, change in enumerate(changes, 1):
        place = f"with-{change.address}" if change.address else "to-this-router"
        yield ""
        yield f"{driver.COMMENT} Step {number} of {len(changes)}, on {far}"
        yield from driver.commands([Setting(f"<interface-{place}>", change.metric, "ospf", area)])
        yield f"{driver.COMMENT} Wait until every router has converged."
