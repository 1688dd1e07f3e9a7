"""All that the ascent knows of a network. Users are in the order of `Gains`, rates are in nats, and prices are in the
unit of the objective's terms for each watt."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import LN2, Network
from geebench.scoring import RATE_TOLERANCE
from geebench.solvers.pricing.coupling.gains import Gains, block_count, users_in
from geebench.solvers.shared.links import Link, new_link
from geebench.validation import Bools, Floats, Ints

AIM = LN2 * (1 - RATE_TOLERANCE / 4)  # The nats to reach for each bit of r_min, which the scorer then counts as met.
LEVEL_SPARE = 1 + 6e-10  # Levels that add up to a budget may pass it by rounding, which the scorer allows.
FREE, HOLDS, SHORT, WAITS = range(4)  # a user's modes, which targets.py explains
TOTALS, PRICES, CHARGES, COLUMN, ROW, VECTORS = range(6)  # the rows of Visit.vectors, which coupling/within.py defines


@bundle
class Links(NamedTuple):
    """Each array is (K, N)."""

    alpha: Floats  # the gain of the link's own signal
    xi: Floats  # the gain of its self-interference
    noise: Floats  # In a window it includes the interference from outside.
    mu: Floats  # the watts that are consumed for a watt that is sent
    cap: Floats  # the mask, in watts
    outside_price: Floats  # In a window it is what the rest of the network asks for a watt, and otherwise 0.
    power: Floats
    interference: Floats  # with the noise, as of the last `measure`
    held: Floats  # If the link holds its SINR, it is its power over all that its receiver gets, and otherwise 0.
    background: Floats  # the noise and the interference from other blocks
    cost: Floats  # the price of a watt, apart from its effects within the block
    charge: Floats  # what one more watt of interference costs the link itself
    published: Floats  # the power that the other blocks know of, during a visit
    posted: Floats  # what the link asks of other blocks for a watt of interference
    toll: Floats  # While the link is silent, its price is higher by this share.
    change: Floats  # of the power, in the link's last response
    previous: Floats  # the powers after the last sweep, before they were extrapolated
    share: Floats  # under max-min, the share of its user's rate that the link carries
    best: Floats  # the best powers of this ascent that keep every constraint


@bundle
class Users(NamedTuple):
    """Each array is (K,)."""

    group: Ints
    mode: Ints  # FREE, HOLDS, SHORT or WAITS
    weight: Floats
    p_circuit: Floats
    sinr_cap: Floats
    least: Floats  # the minimum rate, or 0 if the user is not served
    ceiling: Floats  # the most that its minimum rate may cost the network. It is infinite outside admission.
    margin: Floats  # the share by which the user aims above its minimum rate
    target: Floats  # the rate at which it aims
    rate: Floats  # as of the last `measure`
    consumed: Floats  # watts in its amplifier, as of the last `measure`
    slope: Floats  # the objective's slope in its rate
    power_price: Floats  # the objective's price of a watt that it consumes
    level: Floats  # its water level, which is the slope and what its target adds to that
    multiplier: Floats  # of its own budget, in its last response
    subcarriers: Floats  # how many the cold start has given it
    step: Floats  # the share of the way to its best response that it goes


@bundle
class Limits(NamedTuple):
    """A limit is a user's budget with its masks, or a group's budget. They are numbered in that order."""

    watts: Floats
    use: Floats  # the share of the limit that is used
    asked: Floats  # the share that was asked for when the price last moved
    room: Floats  # the share of the limit that the responses aim to leave unused
    price: Floats  # for the whole of the limit
    stiffness: Floats  # how strongly the price answers the use. It is negative if the price fell last.
    worth: Floats  # roughly what the powers under the limit earn, which sets the scale of its price
    free_worth: Floats  # the part of that which is earned by free users
    claimed: Floats  # the share that the responses of the present visit add to a group's use
    denied: Floats  # the share that this sweep has taken back from a group's free users
    yielding: Floats  # work space: the share that a group would save if its free users in the block fell silent
    has_masks: bool


@bundle
class Visit(NamedTuple):
    """Work space for the block that a sweep is visiting. coupling/within.py explains it."""

    block: Ints  # (2,), its number and its count of cells
    vectors: Floats  # (N, VECTORS, B)
    columns: Floats  # (N, B, B)
    coupled: Ints  # (N, B); the first coupled_count[n] are the cells in which a link holds its SINR
    coupled_count: Ints  # (N,)
    is_coupled: Bools  # (N, B)
    free: Ints  # (N, ...); the first free_count[n] are the free links that are on, and some that have been
    free_count: Ints  # (N,)
    unpriced: Ints  # (N,), the changes since the charges of the free links were worked out
    owner: Ints  # (N, B), the user that each cell last served on each subcarrier, where only one may be
    is_rounding: Bools  # (1,), whether responses are rounded to the levels of power
    link: Link  # the subcarriers of the user that is responding
    present: Floats  # (N,), that user's powers before its response
    whole_step: Floats  # (N,), its best response, where it goes only part of the way
    spending: Floats  # (N,), the watts that its group spends for each watt of that user's


@bundle
class Radio(NamedTuple):
    levels: Floats  # (L,), the powers that a link may have besides 0. It is empty if it may have any.
    exclusive: bool  # At most one user of a cell is on each subcarrier.


@bundle
class State(NamedTuple):
    gains: Gains
    links: Links
    users: Users
    limits: Limits
    radio: Radio
    visit: Visit
    cell_power: Floats  # (J, N), explained in coupling/between.py
    cell_price: Floats  # (J, N)
    objective: int
    rest_earned: float  # In a window, it is the weighted sum rate of the rest of the network, and otherwise 0.
    static_power: float  # In a window, it includes all that the rest of the network consumes.
    work: Floats  # (1,), the link updates so far, or their worth in time
    halt: Bools  # (1,), set by another thread to give up


@allocating
def blank_state(
    gains: Gains,
    radio: Radio,
    groups: int,
    has_masks: bool,
    objective: int,
    rest_earned: float,
    static_power: float,
    halt: Bools,
) -> State:
    """With every number 0. Arrays of one shape share an allocation, which shows in the time of a small problem."""
    K, N, B = gains.inner.shape
    most_users = 0
    for block in range(block_count(gains)):
        most_users = max(most_users, len(users_in(gains, block)))
    rows = np.zeros((19, K, N))
    links = Links(
        alpha=rows[0],
        xi=rows[1],
        noise=rows[2],
        mu=rows[3],
        cap=rows[4],
        outside_price=rows[5],
        power=rows[6],
        interference=rows[7],
        held=rows[8],
        background=rows[9],
        cost=rows[10],
        charge=rows[11],
        posted=rows[12],
        toll=rows[13],
        change=rows[14],
        previous=rows[15],
        share=rows[16],
        best=rows[17],
        published=rows[18],
    )
    totals = np.zeros((2, gains.first_cell[block_count(gains)], N))
    state = State(
        gains=gains,
        links=bundled(links),
        users=_blank_users(K),
        limits=_blank_limits(K + groups, has_masks),
        radio=radio,
        visit=_blank_visit(N, B, most_users),
        cell_power=totals[0],
        cell_price=totals[1],
        objective=objective,
        rest_earned=rest_earned,
        static_power=static_power,
        work=np.zeros(1),
        halt=halt,
    )
    return bundled(state)


@allocating
def _blank_users(K: int) -> Users:
    numbers = np.zeros((2, K), np.int64)
    rows = np.zeros((15, K))
    for k in range(K):
        rows[12, k] = math.inf
    users = Users(
        group=numbers[0],
        mode=numbers[1],
        weight=rows[0],
        p_circuit=rows[1],
        least=rows[2],
        margin=rows[3],
        target=rows[4],
        rate=rows[5],
        consumed=rows[6],
        slope=rows[7],
        power_price=rows[8],
        level=rows[9],
        multiplier=rows[10],
        step=rows[11],
        ceiling=rows[12],
        subcarriers=rows[14],
        sinr_cap=rows[13],
    )
    return bundled(users)


@allocating
def _blank_limits(count: int, has_masks: bool) -> Limits:
    rows = np.zeros((11, count))
    limits = Limits(
        watts=rows[0],
        use=rows[1],
        room=rows[2],
        price=rows[3],
        stiffness=rows[4],
        worth=rows[5],
        free_worth=rows[6],
        claimed=rows[7],
        denied=rows[8],
        yielding=rows[9],
        asked=rows[10],
        has_masks=has_masks,
    )
    return bundled(limits)


@allocating
def _blank_visit(N: int, B: int, most_users: int) -> Visit:
    visit = Visit(
        block=np.zeros(2, np.int64),
        vectors=np.zeros((N, VECTORS, B)),
        columns=np.zeros((N, B, B)),
        coupled=np.zeros((N, B), np.int64),
        coupled_count=np.zeros(N, np.int64),
        is_coupled=np.zeros((N, B), np.bool_),
        free=np.empty((N, 2 * most_users), np.int64),
        free_count=np.zeros(N, np.int64),
        unpriced=np.zeros(N, np.int64),
        owner=np.zeros((N, B), np.int64),
        is_rounding=np.zeros(1, np.bool_),
        link=new_link(N),
        present=np.zeros(N),
        whole_step=np.zeros(N),
        spending=np.zeros(N),
    )
    return bundled(visit)


@allocating
def _radio_of(net: Network) -> Radio:
    return bundled(Radio(levels=net.p_levels.copy(), exclusive=net.exclusive))


@allocating
def new_state(net: Network, gains: Gains, halt: Bools) -> State:
    """The whole network, silent."""
    N, K = net.alpha.shape
    has_levels = len(net.p_levels) > 0
    highest = net.p_levels[-1] if has_levels else math.inf  # It acts as a mask.
    spare = LEVEL_SPARE if has_levels else 1.0
    has_masks = net.capped or has_levels
    state = blank_state(gains, _radio_of(net), len(net.p_group), has_masks, net.objective, 0.0, net.static_power, halt)
    links = state.links
    users = state.users
    watts = state.limits.watts
    for g in range(len(net.p_group)):
        watts[K + g] = net.p_group[g] * spare
    for k in range(K):
        source = gains.user[k]
        users.group[k] = net.group[source]
        users.weight[k] = net.weights[source]
        users.p_circuit[k] = net.p_circuit[source]
        users.least[k] = net.r_min[source] * AIM
        users.sinr_cap[k] = net.sinr_cap[source]
        masks = 0.0
        for n in range(N):
            links.alpha[k, n] = net.alpha[n, source]
            links.xi[k, n] = net.xi[n, source]
            links.noise[k, n] = net.noise[n, source]
            links.mu[k, n] = net.mu[n, source]
            links.cap[k, n] = min(net.cap[n, source] * spare, highest)
            masks += links.cap[k, n]
        watts[k] = min(net.p_max[source] * spare, masks)
    return state


@inlined
def group_limit(state: State, k: int) -> int:
    """The number of the limit that is the budget of user k's group."""
    return len(state.users.group) + state.users.group[k]


@inlined
def is_usable(state: State, k: int, n: int) -> bool:
    most = min(state.links.cap[k, n], state.limits.watts[k])
    levels = state.radio.levels
    return state.links.alpha[k, n] > 0 and most > 0 and (len(levels) == 0 or most >= levels[0])


@kernel
def copy_links(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        for n in range(source.shape[1]):
            target[k, n] = source[k, n]


@kernel
def copy_vector(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]
