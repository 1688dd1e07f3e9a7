"""How several threads share a pass over the blocks, such as a sweep.

The thread that runs the ascent is the *leader*. It posts the task, and opens the phases of coupling/parts.py one after
another. It and its *helpers* take the open parts one at a time. Each part of each pass has a ticket, and the tickets
are numbered through. So counters can say how many are posted, open, taken and done. With no helpers, the leader takes
all the parts.
"""

from typing import NamedTuple

from geebench.compiled import counters
from geebench.compiled.jit import inlined
from geebench.solvers.pricing.state import Team

OPEN, TAKEN, DONE, POSTED, COUNTERS = range(5)  # POSTED counts the tickets up to the end of the present pass.
TASK_SIZE = 4
RESULT, WORK = range(2)  # the columns of Team.outcomes


class Task(NamedTuple):
    kind: int  # visit.py lists the kinds of sweep, and sweep.py the one other pass
    first_user: int  # the place in each block of the user who responds first
    least_gain: float  # A user that would gain less stays as it is.
    momentum: float  # the share of its step by which each power goes on


@inlined
def post(team: Team, task: Task) -> None:
    team.task[0] = task.kind
    team.task[1] = task.first_user
    team.task[2] = task.least_gain
    team.task[3] = task.momentum
    counters.add(team.counters, POSTED, len(team.phases.part))


@inlined
def posted_task(team: Team) -> Task:
    task = team.task
    return Task(kind=int(task[0]), first_user=int(task[1]), least_gain=task[2], momentum=task[3])


@inlined
def open_phase(team: Team, phase: int) -> None:
    counters.add(team.counters, OPEN, team.phases.first[phase + 1] - team.phases.first[phase])


@inlined
def take_part(team: Team, until: int) -> int:
    """Waits for an open part, and takes it. Returns -1 once as many are done as the counter `until` says."""
    while counters.read(team.counters, DONE) < counters.read(team.counters, until):
        ticket = counters.read(team.counters, TAKEN)
        if ticket < counters.read(team.counters, OPEN) and counters.advance(team.counters, TAKEN, ticket):
            return int(team.phases.part[ticket % len(team.phases.part)])
    return -1


@inlined
def finish_part(team: Team, part: int, result: float, work: float) -> None:
    team.outcomes[part, RESULT] = result
    team.outcomes[part, WORK] = work
    counters.add(team.counters, DONE, 1)


@inlined
def outcome(team: Team) -> tuple[float, float]:
    """The result and the work of the pass. The parts are added in a fixed order, so that the rounding is too."""
    result = work = 0.0
    for part in range(len(team.outcomes)):
        result += team.outcomes[part, RESULT]
        work += team.outcomes[part, WORK]
    return result, work
