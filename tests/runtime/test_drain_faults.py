"""Drains that meet a failure, each other, or no way around, and the kernels that they leave."""

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from tests.faults.protocols import NATIVE, only
from tests.memory.daemon import converge
from tests.runtime.square import AB, AD, BC


@only("xl")
def test_a_failure_between_two_steps_is_planned_for_from_the_current_metric(square):
    def metrics(report):
        return [link.metric for step in report.steps for link in step if link.source == "b"]

    plan = metrics(square.finish(square.drain("b", BC, dry_run=True)))
    square.stalled.add(("b", "disk"))
    progress = square.drain("b", BC)
    square.run(until=lambda: square.driver.backlog(square["b"].node, "disk"))
    square.fail(AD)
    square.settle().stalled.clear()
    taken = metrics(square.finish(progress))
    assert "the network changed" in [each.detail for each in progress]
    assert taken[0] == plan[0]
    assert sorted(set(taken)) == taken != plan
    assert taken[-1] == MAX_METRIC
    square.check(drained=["bc"])


@only("mdva", "pathvector")
def test_a_failure_during_the_only_step_is_waited_out(square):
    square.stalled.add("a")
    progress = square.drain("b", BC)
    square.settle().fail(AD)
    assert not progress[-1].finished
    square.stalled.clear()
    assert square.finish(progress).stage is Stage.DONE
    square.check(drained=["bc"])


@only(*NATIVE)
def test_of_two_drains_at_once_that_would_cut_a_router_off_one_runs(square):
    square.stalled.add("d")  # so that each has asked for the lease before either has it
    drains = {"a": square.drain("a", AB), "c": square.drain("c", BC)}
    square.settle()
    assert all(each[-1].stage in (Stage.WAITING, Stage.LOCKING) for each in drains.values())
    assert any("locked by" in each[-1].detail for each in drains.values())
    square.stalled.clear()
    outcomes = {name: square.finish(each) for name, each in drains.items()}
    (winner,) = (name for name, each in outcomes.items() if each.stage is Stage.DONE)
    assert "--force" in outcomes["c" if winner == "a" else "a"].detail
    square.check(drained=[winner + "b"])


@only("mdva", "pathvector")
def test_a_drain_that_is_refused_names_the_prefixes_that_it_would_cut_off(square):
    square.fail(AB)
    refused = converge(square).finish(square.drain("c", BC))
    assert refused.stage is Stage.FAILED
    assert "would cut off 10.0.0.2/32, fd00::2/128" in refused.detail
    assert not square["c"].stored.metrics
    square.check()
    forced = square.finish(square.drain("c", BC, force=True))
    assert forced.stage is Stage.DONE
    assert "would cut off" in forced.detail
    assert square.advertised(BC) == [MAX_METRIC, MAX_METRIC]
