"""Making a state in which every number is 0."""

import math

import numpy as np

from geebench.compiled.arena import SPARE, Arena, matrix, vector
from geebench.compiled.bundles import bundled
from geebench.compiled.jit import allocating, inlined, inner_allocating
from geebench.compiled.lanes import padded
from geebench.solvers.pricing.coupling.gains import Gains, block_count, tile_count, tile_size, users_in
from geebench.solvers.pricing.coupling.parts import Phases
from geebench.solvers.pricing.state import VECTORS, Choice, Limits, Links, Radio, State, Team, Users, Visit
from geebench.solvers.pricing.team import COUNTERS, TASK_SIZE
from geebench.solvers.shared.links import new_link
from geebench.validation import Bools

LINK_ARRAYS = len(Links._fields)
USER_ARRAYS = len(Users._fields)
LIMIT_ARRAYS = len(Limits._fields)
OTHER_ARRAYS = 6  # three of the gains, two of the totals, and the alignment of the first


@inlined
def room_for(K: int, N: int, groups: int, cells: int, B: int, tiles: int) -> int:
    """The floats of an arena for a state and its gains. A block has at most B cells, and a user so many tiles."""
    of_user = N * (LINK_ARRAYS + padded(B)) + USER_ARRAYS + LIMIT_ARRAYS + tiles * (padded(N) + 1)
    arrays = LINK_ARRAYS + USER_ARRAYS + LIMIT_ARRAYS + OTHER_ARRAYS
    return K * of_user + groups * LIMIT_ARRAYS + 4 * cells * padded(N) + arrays * SPARE


@inner_allocating
def blank_state(
    arena: Arena,
    gains: Gains,
    phases: Phases,
    radio: Radio,
    groups: int,
    has_masks: bool,
    objective: int,
    rest_earned: float,
    static_power: float,
    halt: Bools,
) -> State:
    K, N, _ = gains.inner.shape
    state = State(
        gains=gains,
        links=_blank_links(arena, K, N),
        users=_blank_users(arena, K),
        limits=_blank_limits(arena, K + groups, has_masks),
        radio=radio,
        team=_blank_team(phases),
        visit=blank_visit(gains),
        cell_power=matrix(arena, 2, tile_count(gains) * tile_size(gains)),
        cell_price=matrix(arena, 2, tile_count(gains) * tile_size(gains)),
        unrest=np.zeros(block_count(gains)),
        objective=objective,
        rest_earned=rest_earned,
        static_power=static_power,
        work=np.zeros(1),
        halt=halt,
    )
    return bundled(state)


@inner_allocating
def _blank_links(arena: Arena, K: int, N: int) -> Links:
    links = Links(
        alpha=matrix(arena, K, N),
        xi=matrix(arena, K, N),
        noise=matrix(arena, K, N),
        mu=matrix(arena, K, N),
        cap=matrix(arena, K, N),
        outside_price=matrix(arena, K, N),
        power=matrix(arena, K, N),
        interference=matrix(arena, K, N),
        held=matrix(arena, K, N),
        from_block=matrix(arena, K, N),
        background=matrix(arena, K, N),
        cost=matrix(arena, K, N),
        charge=matrix(arena, K, N),
        published=matrix(arena, K, N),
        posted=matrix(arena, K, N),
        toll=matrix(arena, K, N),
        change=matrix(arena, K, N),
        previous=matrix(arena, K, N),
        share=matrix(arena, K, N),
        best=matrix(arena, K, N),
    )
    return bundled(links)


@inner_allocating
def _blank_users(arena: Arena, K: int) -> Users:
    ceiling = vector(arena, K)
    for k in range(K):
        ceiling[k] = math.inf
    users = Users(
        group=np.zeros(K, np.int64),
        mode=np.zeros(K, np.int64),
        weight=vector(arena, K),
        p_circuit=vector(arena, K),
        sinr_cap=vector(arena, K),
        least=vector(arena, K),
        ceiling=ceiling,
        margin=vector(arena, K),
        target=vector(arena, K),
        rate=vector(arena, K),
        consumed=vector(arena, K),
        slope=vector(arena, K),
        power_price=vector(arena, K),
        level=vector(arena, K),
        multiplier=vector(arena, K),
        subcarriers=vector(arena, K),
        step=vector(arena, K),
    )
    return bundled(users)


@inner_allocating
def _blank_limits(arena: Arena, count: int, has_masks: bool) -> Limits:
    limits = Limits(
        watts=vector(arena, count),
        use=vector(arena, count),
        asked=vector(arena, count),
        room=vector(arena, count),
        price=vector(arena, count),
        stiffness=vector(arena, count),
        worth=vector(arena, count),
        free_worth=vector(arena, count),
        claimed=vector(arena, count),
        denied=vector(arena, count),
        yielding=vector(arena, count),
        has_masks=has_masks,
    )
    return bundled(limits)


@inner_allocating
def _blank_team(phases: Phases) -> Team:
    outcomes = np.zeros((len(phases.part), 2))
    return bundled(
        Team(phases=phases, counters=np.zeros(COUNTERS, np.int64), task=np.zeros(TASK_SIZE), outcomes=outcomes)
    )


@inner_allocating
def _blank_choice(size: int) -> Choice:
    rows = np.zeros((4, size))
    return bundled(Choice(user=np.zeros(size, np.int64), power=rows[0], price=rows[1], alone=rows[2], heard=rows[3]))


@allocating
def blank_visit(gains: Gains) -> Visit:
    _, N, B = gains.inner.shape
    most_users = 0
    for block in range(block_count(gains)):
        most_users = max(most_users, len(users_in(gains, block)))
    visit = Visit(
        block=np.zeros(2, np.int64),
        vectors=np.zeros((N, VECTORS, B)),
        columns=np.zeros((N, B, B)),
        coupled=np.zeros((N, B), np.int64),
        coupled_count=np.zeros(N, np.int64),
        is_coupled=np.zeros((N, B), np.bool_),
        senders=np.zeros((N, most_users), np.int64),
        sender_count=np.zeros(N, np.int64),
        free=np.zeros((N, 3 * most_users), np.int64),
        free_count=np.zeros(N, np.int64),
        unpriced=np.zeros(N, np.int64),
        owner=np.zeros((N, B), np.int64),
        is_rounding=np.zeros(1, np.bool_),
        link=new_link(N),
        present=np.zeros(N),
        whole_step=np.zeros(N),
        spending=np.zeros(N),
        powers=np.zeros((2, tile_size(gains))),
        prices=np.zeros((2, tile_size(gains))),
        choice=_blank_choice(most_users),
    )
    return bundled(visit)
