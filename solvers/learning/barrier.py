"""Algorithm 4's response: minimum rates enter the potential through a logarithmic barrier.

    V_rho(p) = V(p) + rho sum_k log(rate_k(p) - r_min_k)                                                 (22), (24)

The logarithm of a user who misses its rate is replaced by a large negative constant C. The responding user k first
makes the feasibility test (25): can it reach its rate at all, against the present interference? It then adds the
barrier's tangent (29) to its lower bound, and maximises that by Algorithm 2. The tangent's slope has a part for its own
term (20), and a part for the others' (21).
"""

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import LN2, Network
from geebench.solvers.learning import barrier_model
from geebench.solvers.learning.barrier_model import Barrier, barrier_term, price_for_others
from geebench.solvers.learning.barrier_step import barrier_value, own_rate, potential_of_hearers, take_step
from geebench.solvers.learning.faint_users import crowded_receivers
from geebench.solvers.learning.game import Game, play
from geebench.solvers.learning.learning_rule import Effort, Learner, learn
from geebench.solvers.learning.utility import Utility, lower_bound, observe
from geebench.solvers.shared.links import Link, highest_rate, marginal_rate

STEPS = 30  # of Algorithm 2. The step is cut short afterwards, so it must at least aim well
FIRST_STRIDE = 1 / 16  # the least that a response tries first: after one short step, doubling would take many sweeps


@kernel
def respond(barrier: Barrier, net: Network, game: Game, learner: Learner, k: int, ratio: float) -> None:
    utility = learner.utility
    if _takes_the_powers_of_the_test(barrier, net, game, utility.link, k, ratio):
        learner.scores_are_stale[k] = True
    lower_bound(net, game, k, ratio, utility)
    add_barrier_slope(barrier, net, game, utility, k)
    learn(learner, k, net.p_max[k], Effort(steps=STEPS, share=0.0), has_new_floors=False)

    for n in range(len(barrier.goal)):
        barrier.goal[n] = utility.link.power[n]
    first_stride = min(max(2 * barrier.stride[k], FIRST_STRIDE), 1.0)
    stride = take_step(net, game, barrier, utility.link, k, ratio, first_stride)
    barrier.stride[k] = stride if stride > 0 else 1.0
    if stride < 1:
        learner.scores_are_stale[k] = True


@inlined
def _takes_the_powers_of_the_test(barrier: Barrier, net: Network, game: Game, link: Link, k: int, ratio: float) -> bool:
    """The constant C has no slope to follow. So a user who misses its rate, but passes the feasibility test, takes the
    powers with which it passed, unless that lowers the potential."""
    observe(net, game, k, link)
    game.rate[k] = own_rate(link, link.power)
    needed = net.r_min[k] * LN2
    if needed == 0 or game.rate[k] > needed:
        return False
    for n in range(len(barrier.goal)):
        barrier.origin[n] = link.power[n]
    if not barrier.is_tested_outside:
        highest_rate(link, net.p_max[k])
        for n in range(len(barrier.goal)):
            barrier.goal[n] = link.power[n]
    if not own_rate(link, barrier.goal) > needed:
        return False

    before = potential_of_hearers(net, game, barrier, ratio)
    play(net, game, k, barrier.goal)
    gains = potential_of_hearers(net, game, barrier, ratio) >= before
    if not gains:
        play(net, game, k, barrier.origin)
        potential_of_hearers(net, game, barrier, ratio)  # for the hearers' rates
    barrier_model.enter_hearers(net, game, barrier)
    return gains


@kernel
def add_barrier_slope(barrier: Barrier, net: Network, game: Game, utility: Utility, k: int) -> None:
    """Takes the slope of (22) in user k's powers, which is (20) plus (21), off the prices nu of its lower bound."""
    link = utility.link
    slope = barrier_term(barrier, net.r_min[k], game.rate[k])[1]
    for n in range(len(link.power)):
        if crowded_receivers(game.faint):  # only the model needs this
            barrier.tangent[n] = link.price[n]
            for i in range(utility.terms[n]):
                barrier.tangent[n] -= utility.weight[n, i] / (utility.offset[n, i] + link.power[n])
        link.price[n] -= slope * marginal_rate(link.alpha[n], link.xi[n], link.interference[n], link.power[n])
        link.price[n] += price_for_others(net, game, barrier, k, n)


@kernel
def added_potential(barrier: Barrier, net: Network, game: Game) -> float:
    """What (24) adds to (6). The rates are up to date when this is called, so the sums are made afresh too."""
    barrier_model.enter_everyone(net, game, barrier)
    return barrier_value(net, game, barrier, True)
