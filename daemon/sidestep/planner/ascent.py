"""The fewest states that take a router's ports from no rise up to their targets.

Loops among the other routers only put a floor under the state before each state. So working back
from the target, and always standing on the floor, gives a length that no plan can beat.

Packets can also return to the router itself: it turns onto a port whose neighbor still sends
through it. There are two remedies, and every safe plan uses one or the other:

- Avoid the port: raise its metric in the later state until the router does not choose it.
- Turn late: raise the earlier state until the neighbor has moved away.

Trying both therefore finds a plan of a given length whenever there is one. The first try avoids the
port every time. That takes no more steps than any plan in which the router keeps its next hops,
such as one that raises all its ports alike. Going back to try the other remedy can take
exponential time, so it gets a fixed allowance.
"""

from itertools import groupby
from operator import gt

from sidestep.planner.transit import Rises, Transit

_ALLOWANCE = 3_000_000  # of Transit.effort; a second or two


def ascend(transit: Transit, target: Rises) -> list[Rises]:
    """List states from no rise to the target, with a safe step between each and the next."""
    if not any(target):
        return [target]
    limit = transit.effort + _ALLOWANCE
    best = _work_back(transit, target, avoid_turns=True)
    bound = len(_work_back(transit, target, avoid_turns=False))
    # The bound is nearly always reached. If not, bisect for a length that the first try finds.
    failed, length = bound - 1, bound
    while failed < length < len(best):
        if found := _search(transit, target, length, give_up_at=0):
            best = found
        else:
            failed = length
        length = (failed + len(best)) // 2
    while len(best) > bound and transit.effort < limit:
        if not (found := _search(transit, target, len(best) - 1, limit)):
            break
        best = found
    return best


def _work_back(transit: Transit, target: Rises, avoid_turns: bool) -> list[Rises]:
    """Make each state the floor of the next. A cycle is at least 2 long, so the floors reach 0."""
    states = [target]
    while any(later := states[-1]):
        earlier = transit.floor(later)
        if avoid_turns:
            for turn in transit.turns(earlier, later):
                earlier = _at_least(earlier, turn.late())
        states.append(earlier)
    return states[::-1]


def _search(transit: Transit, target: Rises, length: int, give_up_at: int) -> list[Rises] | None:
    """Look for this many states, depth first. Past the limit of effort, a dead end is final."""
    states = [(0,) * len(target)] * (length - 1) + [target]
    choices = [(states, length - 2, transit.floor(target))]
    cleared: dict[int, list[Rises]] = {}  # the two states of each step when it last had no turn
    while choices:
        states, position, floor = choices.pop()
        lifted = _raise(transit, states, position, floor)
        if lifted is None:
            if transit.effort >= give_up_at:
                break
            continue
        for later in range(length - 1, 0, -1):
            step = lifted[later - 1 : later + 1]
            if step != cleared.get(later) and (turn := next(transit.turns(*step), None)):
                choices.append((lifted, later - 1, turn.late()))
                avoiding = turn.avoiding(lifted[later])
                if not any(map(gt, avoiding, target)):
                    choices.append((lifted, later, avoiding))
                break
            cleared[later] = step
        else:
            return [state for state, _ in groupby(lifted)]
    return None


def _raise(
    transit: Transit, states: list[Rises], position: int, floor: Rises
) -> list[Rises] | None:
    """Put a floor under one state, and follow up what that forces. Fail if the start must rise."""
    states = states.copy()
    # No metric may fall on the way up, so the later states stand on this floor too.
    top = position
    for index in range(position, len(states)):
        if any(map(gt, floor, states[index])):
            states[index] = _at_least(states[index], floor)
            top = index
    for index in range(top, 0, -1):
        earlier = _at_least(states[index - 1], transit.floor(states[index]))
        if earlier == states[index - 1] and index <= position:
            break
        states[index - 1] = earlier
    return None if any(states[0]) else states


def _at_least(rises: Rises, floor: Rises) -> Rises:
    return tuple(map(max, rises, floor))
