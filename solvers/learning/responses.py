"""The responses that the dynamics can call.

A response is a named tuple that holds its own state, and a module with these kernels:

    respond(response, net, game, learner, k, ratio)   user k chooses its powers at lambda = ratio, and plays them
    added_potential(response, net, game)              optional: what the response adds to the potential (6)
    may_rest(response, net, game, learner)            optional: whether its own conditions let the dynamics stop

To add one, write that module, and list it below. A subclass of `solvers.Learning` then names it in its `response`.
"""

from types import ModuleType

from geebench.compiled.dispatch import chosen_by_type
from geebench.solvers.learning import barrier, floors, plain
from geebench.solvers.learning.barrier_model import Barrier

RESPONSES: dict[type, ModuleType] = {
    plain.Plain: plain,
    Barrier: barrier,
    floors.Floors: floors,
}

respond = chosen_by_type(RESPONSES, "respond")
added_potential = chosen_by_type(RESPONSES, "added_potential", default=0.0)
may_rest = chosen_by_type(RESPONSES, "may_rest", default=True)
