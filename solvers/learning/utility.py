"""The concave lower bound on the potential that a responding user k maximises.

Another user's rate is the difference of two logarithms: of all that it receives, and of its interference. Both are
concave in user k's power p_n. The paper keeps the first, and replaces the second by its tangent at the present power,
whose slope is phi_n of (14). Up to a constant, the bound (12) is then

    u(p) = sum_n  weight_k rate_kn(p_n) + sum_i weight_i log(offset_in + p_n) - nu_n p_n                       (37)

where nu_n = lambda mu_kn - phi_n, and offset_in is all else that user i receives, over its gain from user k. The
derivative of u in p_n is the marginal utility v_n of (17).
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.cells import gain_into_receiver
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.learning import faint_users
from geebench.solvers.learning.game import Game, interference_at
from geebench.solvers.learning.hearers import gain_into, hearer_at
from geebench.solvers.shared.links import Link, decay, link_rate, marginal_rate, new_link
from geebench.validation import Floats, Ints


@bundle
class Utility(NamedTuple):
    """One user's u, and the point at which Algorithm 2 stands. Each array has a row for each subcarrier."""

    link: Link  # the user's own coefficients; `price` is nu, and `power` is p
    terms: Ints  # how many terms the sum over i has
    offset: Floats  # (N, the most terms)
    weight: Floats  # (N, the most terms)
    floor: Floats  # the least powers (33); 0 in Algorithms 3 and 4
    above: Floats  # p - floor. Subtracting again would leave only the rounding of a small difference
    benefit: Floats  # v + nu
    curvature: Floats  # -dv / dp, (38)
    move: Floats  # work space
    before: Floats  # work space


@allocating
def new_utility(terms: int, subcarriers: int) -> Utility:
    utility = Utility(
        link=new_link(subcarriers),
        terms=np.zeros(subcarriers, np.int64),
        offset=np.zeros((subcarriers, terms)),
        weight=np.zeros((subcarriers, terms)),
        floor=np.zeros(subcarriers),
        above=np.zeros(subcarriers),
        benefit=np.zeros(subcarriers),
        curvature=np.zeros(subcarriers),
        move=np.zeros(subcarriers),
        before=np.zeros(subcarriers),
    )
    return bundled(utility)


@inlined
def observe(net: Network, game: Game, k: int, link: Link) -> None:
    """Puts user k's own coefficients, interference and powers into the link."""
    for n in range(len(link.power)):
        link.alpha[n] = net.alpha[n, k]
        link.xi[n] = net.xi[n, k]
        link.weight[n] = net.weights[k]
        link.interference[n] = interference_at(net, game, n, k)
        link.power[n] = game.power[n, k]


@inlined
def term_of_user(
    net: Network, n: int, i: int, interference: float, own: float, beta: float, p: float
) -> tuple[float, float]:
    """User i's part of -phi, and its offset. It sends `own`, and gets the responding user's power p with gain beta."""
    all_else = max(interference - beta * p, net.noise[n, i]) + (net.alpha[n, i] + net.xi[n, i]) * own
    return net.weights[i] * beta / (interference + net.xi[n, i] * own), all_else / beta


@kernel
def lower_bound(net: Network, game: Game, k: int, ratio: float, utility: Utility) -> None:
    """Sets up user k's u around the present powers. `ratio` is lambda."""
    observe(net, game, k, utility.link)
    for n in range(len(utility.terms)):
        nu = ratio * net.mu[n, k] + _add_loud_users(net, game, k, n, utility)
        if faint_users.crowded_receivers(game.faint):
            nu += _add_faint_users(net, game, k, n, utility)
        utility.link.price[n] = nu


@inlined
def _add_loud_users(net: Network, game: Game, k: int, n: int, utility: Utility) -> float:
    """Fills in the terms of the users who hear user k. Returns their part of -phi."""
    hearers = game.hearers
    interference = game.interference[n]
    power = game.power[n]
    offset = utility.offset[n]
    weight = utility.weight[n]
    p = power[k]
    total = 0.0
    if len(hearers.beta):
        beta = hearers.beta[n, k]
        for i in range(len(beta)):
            part, offset[i] = term_of_user(net, n, i, interference[i], power[i], beta[i], p)
            weight[i] = net.weights[i]
            total += part
    else:
        for place in range(hearers.listed[n]):
            i = hearer_at(hearers, n, place)
            gain = gain_into(net, hearers, n, k, i, place)
            part, offset[place] = term_of_user(net, n, i, interference[i], power[i], gain, p)
            weight[place] = net.weights[i]
            total += part
    utility.terms[n] = hearers.listed[n]
    return total


@inlined
def _add_faint_users(net: Network, game: Game, k: int, n: int, utility: Utility) -> float:
    """Appends one term for the faint users of each receiver, other than user k. Returns their part of -phi."""
    faint = game.faint
    p = game.power[n, k]
    total = 0.0
    if not faint.is_loud[n, k]:
        faint_users.count_as_faint(net, faint, n, k, p, -1.0)
    for j in range(faint_users.crowded_receivers(faint)):
        part, offset, weight = faint_users.term_of_receiver(faint, n, j, gain_into_receiver(net, n, k, j), p)
        utility.offset[n, utility.terms[n]] = offset
        utility.weight[n, utility.terms[n]] = weight
        utility.terms[n] += 1
        total += part
    if not faint.is_loud[n, k]:
        faint_users.count_as_faint(net, faint, n, k, p, 1.0)
    return total


@inlined
def marginal_utility(utility: Utility) -> None:
    """Fills in `benefit`, which is (17) without nu, and `curvature`, at the link's powers."""
    link = utility.link
    terms = utility.terms
    offset = utility.offset
    weight = utility.weight
    for n in range(len(terms)):
        p = link.power[n]
        benefit = link.weight[n] * marginal_rate(link.alpha[n], link.xi[n], link.interference[n], p)
        curvature = benefit * decay(link.alpha[n], link.xi[n], link.interference[n], p)
        for i in range(terms[n]):
            inverse = 1 / (offset[n, i] + p)
            benefit += weight[n, i] * inverse
            curvature += weight[n, i] * inverse * inverse
        utility.benefit[n] = benefit
        utility.curvature[n] = curvature


@inlined
def v(utility: Utility, n: int) -> float:
    """The marginal utility (17), as of the last `marginal_utility`."""
    return utility.benefit[n] - utility.link.price[n]


@kernel
def value_of(utility: Utility) -> float:
    """u at the link's powers, up to a constant."""
    link = utility.link
    total = link_rate(link, len(utility.terms))
    for n in range(len(utility.terms)):
        total -= link.price[n] * link.power[n]
        for i in range(utility.terms[n]):
            total += utility.weight[n, i] * math.log1p(link.power[n] / utility.offset[n, i])
    return total
