"""All that the ascent knows of a network. Users are in the order of `Gains`, rates are in nats, and prices are in the
unit of the objective's terms for each watt."""

from typing import NamedTuple

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.coupling.gains import Gains
from geebench.solvers.pricing.coupling.parts import Phases
from geebench.solvers.shared.links import Link
from geebench.validation import Bools, Floats, Ints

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
    interference: Floats  # with the noise, as of the last `assess`
    held: Floats  # If the link holds its SINR, it is its power over all that its receiver gets, and otherwise 0.
    from_block: Floats  # If the link is on, it is the interference from its own block, as the last sweep left it.
    background: Floats  # the noise and the interference from other blocks
    cost: Floats  # the price of a watt, apart from its effects within the block
    charge: Floats  # what one more watt of interference costs the link itself
    published: Floats  # the power that the other blocks know of, during a visit
    posted: Floats  # what the link asks of other blocks for a watt of interference
    toll: Floats  # While the link is silent, its price is higher by this share.
    change: Floats  # of the power, in the link's last response
    previous: Floats  # the powers before the last extrapolation. Between two sweeps, max-min keeps its powers here.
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
    rate: Floats  # as of the last `assess`
    consumed: Floats  # watts in its amplifier, as of the last `assess`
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
class Choice(NamedTuple):
    """Work space for few_links.py, with an entry for each user of a block."""

    user: Ints  # the candidates for a subcarrier, of which those that are on come first
    power: Floats  # of each user if it is on
    price: Floats
    alone: Floats  # what it would earn alone in its block
    heard: Floats  # from the candidates that are on, with the background


@bundle
class Visit(NamedTuple):
    """Work space for the block that a sweep is visiting. coupling/within.py explains it."""

    block: Ints  # (2,), its number, and its count of cells padded to a multiple of four
    vectors: Floats  # (N, VECTORS, B)
    columns: Floats  # (N, B, B)
    coupled: Ints  # (N, B); the first coupled_count[n] are the cells in which a link holds its SINR
    coupled_count: Ints  # (N,)
    is_coupled: Bools  # (N, B)
    senders: Ints  # (N, ...); the first sender_count[n] are the links that are on
    sender_count: Ints  # (N,)
    free: Ints  # (N, ...); the first free_count[n] are the free links that are on, and some that have been
    free_count: Ints  # (N,)
    unpriced: Ints  # (N,), the changes since the charges of the free links were worked out
    owner: Ints  # (N, B), the user that each cell last served on each subcarrier, where only one may be
    is_rounding: Bools  # (1,), whether responses are rounded to the levels of power
    link: Link  # the subcarriers of the user that is responding
    present: Floats  # (N,), that user's powers before its response
    whole_step: Floats  # (N,), its best response, where it goes only part of the way
    spending: Floats  # (N,), the watts that its group spends for each watt of that user's
    powers: Floats  # (2, ...), one user's powers or interference, as coupling/between.py takes and gives them
    prices: Floats  # likewise its prices
    choice: Choice


@bundle
class Radio(NamedTuple):
    levels: Floats  # (L,), the powers that a link may have besides 0. It is empty if it may have any.
    exclusive: bool  # At most one user of a cell is on each subcarrier.


@bundle
class Team(NamedTuple):
    """How the threads share a pass over the blocks, which team.py explains."""

    phases: Phases
    counters: Ints
    task: Floats  # what the pass does, as the fields of a Task
    outcomes: Floats  # (parts, 2), each part's result and its work


@bundle
class State(NamedTuple):
    gains: Gains
    links: Links
    users: Users
    limits: Limits
    radio: Radio
    team: Team
    visit: Visit  # Each thread has its own, and its own `work`.
    cell_power: Floats  # (2, ...), the totals that coupling/between.py explains
    cell_price: Floats
    unrest: Floats  # of each block, which visit.py explains
    objective: int
    rest_earned: float  # In a window, it is the weighted sum rate of the rest of the network, and otherwise 0.
    static_power: float  # In a window, it includes all that the rest of the network consumes.
    work: Floats  # (1,), the link updates so far, or their worth in time
    halt: Bools  # (1,), set by another thread to give up


@inlined
def group_limit(state: State, k: int) -> int:
    """The number of the limit that is the budget of user k's group."""
    return len(state.users.group) + state.users.group[k]


@inlined
def is_usable(state: State, k: int, n: int) -> bool:
    most = min(state.links.cap[k, n], state.limits.watts[k])
    levels = state.radio.levels
    return state.links.alpha[k, n] > 0 and most > 0 and (len(levels) == 0 or most >= levels[0])


@inner
def copy_links(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        for n in range(source.shape[1]):
            target[k, n] = source[k, n]


@inner
def copy_vector(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]
