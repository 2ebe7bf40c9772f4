"""The slow part of a drain, which a driver runs wherever it cannot delay hellos."""

from sidestep.errors import listing
from sidestep.maintenance.events import MakePlan, Planned
from sidestep.maintenance.state import Action
from sidestep.planner.links import plan_links
from sidestep.planner.reach import carries_transit, cut_off, cut_off_by_router, in_use
from sidestep.planner.routers import plan_ports
from sidestep.planner.verifier import find_loops

LINK_IN_USE = "this link carries traffic even when drained, as there is no way around it"
ROUTER_IN_USE = "this router carries transit even when drained, as there is no way around it"
USE_FORCE = "use --force to drain it anyway"


def make_plan(job: MakePlan) -> Planned:
    warning = _still_needed(job) if job.intent.action is Action.DRAIN else ""
    if warning and not job.intent.force:
        return Planned(job, error=f"{warning}; {USE_FORCE}")
    plan = plan_links if job.intent.link else plan_ports
    steps = plan(job.topology, job.targets)
    if loops := find_loops(job.topology, steps):
        cause = f"the verifier found a loop toward {loops[0].destination} in the plan"
        return Planned(job, error=f"{cause}; this is a bug in Sidestep")
    return Planned(job, tuple(steps), warning=warning)


def _still_needed(job: MakePlan) -> str:
    """Say why traffic would stay on what is drained, even if it is drained already."""
    drained = job.topology.with_metrics(job.targets)
    if job.intent.link:
        if isolated := cut_off(job.topology, job.targets):
            return f"taking this link out would cut off {listing(isolated)}"
        if in_use(drained, job.targets):
            return LINK_IN_USE
    elif isolated := cut_off_by_router(job.topology, job.router):
        return f"taking this router out would cut off {listing(isolated)}"
    elif carries_transit(drained, job.router):
        return ROUTER_IN_USE
    return ""
