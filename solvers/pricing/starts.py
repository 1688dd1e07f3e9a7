"""Where the ascent starts. Few links are on at an optimum under strong interference, and nearly all under weak."""

import math

import numpy as np

from geebench.compiled.cells import Lists, cross_gain, gain_at, hear, lists_of
from geebench.compiled.jit import allocating, at, inlined
from geebench.compiled.network import Network
from geebench.solvers.pricing.ascent import FREE, StoppingRule, ascend, value_of
from geebench.solvers.pricing.receivers import Band, ReceiverState, copy_band, fit_budgets, refresh
from geebench.solvers.pricing.single_user import best_alone
from geebench.solvers.shared.links import compound, power_at, sinr
from geebench.validation import Floats, Ints

TYPICAL_SHARE = 0.05  # of the static power: about what the amplifiers draw at an optimum limited by interference
ROUGH = 1e-4  # enough to tell one local maximum from another
ROUGH_SWEEPS = 100
TILT = 0.5  # between subcarriers, or alike ones would stay alike for ever
SWITCHING_PASSES = 2  # over the transmitters of a downlink
FEW_USERS = 10  # so few leave no crowd to choose from: one user for each receiver may be far from the best
SEEDS = 4  # the greedy choice begins from each of this many strongest links
MOST_ON = 16  # the greedy choice stops here, and pricing switches on the rest


@inlined
def typical_power(net: Network, k: int, n: int, links: int) -> float:
    """A power for one of this many links: its share of what the amplifiers typically draw, within its limits."""
    if not net.weights[k] * net.alpha[n, k] > 0:
        return 0.0
    return min(net.p_max[k], net.cap[n, k], TYPICAL_SHARE * net.static_power / (links * net.mu[n, k]))


@allocating
def one_user_per_receiver(net: Network, power: Floats) -> None:
    """On each subcarrier, each receiver hears only its user with the best rate against noise plus leakage.

    A user whose budget binds pays for a subcarrier with power from its others. Then the choices depend on each other,
    and are made a second time. The powers must be zero on entry.
    """
    (N, K) = net.alpha.shape
    C = net.cells
    cell = net.home
    chosen = np.empty(C, np.int64)
    rows = np.zeros((3, C))
    held = np.zeros(K)
    cells = 0
    binding = False
    merit = rows[0]
    best = rows[1]
    used = rows[2]
    for k in range(K):
        cells += used[cell[k]] == 0
        used[cell[k]] = 1.0
    for turn in range(2 * N):
        if turn == N and not binding:
            break
        n = at(turn % N)
        for c in range(C):
            merit[c] = best[c] = 0.0
        for k in range(K):
            held[k] = held[k] - (power[n, k] > 0)
            power[n, k] = 0.0
            c = at(cell[k])
            p = typical_power(net, k, n, N * cells)
            leakage = 0.0
            for other in range(C):
                leakage += used[other] * gain_at(net, n, k, other) if other != c else 0.0
            split = (held[k] + 1) * p > net.p_max[k] and net.p_max[k] < net.p_group[net.group[k]]
            p = net.p_max[k] / (held[k] + 1) if split else p
            binding = binding or split
            unwanted = net.noise[n, k] + leakage * p
            gamma = net.alpha[n, k] * p / unwanted
            if gamma <= best[c] and (gamma == 0 or net.weights[k] <= net.weights[chosen[c]]):
                continue
            lost = gamma / (1 + gamma) * net.noise[n, k] / unwanted if split else 0.0
            rate = net.weights[k] * (math.log1p(gamma) - lost)
            if rate > merit[c]:
                chosen[c] = k
                merit[c] = rate
                best[c] = 0.0 if split else gamma
        for c in range(C):
            if merit[c] > 0:
                power[n, chosen[c]] = typical_power(net, chosen[c], n, N * cells)
                held[chosen[c]] += 1


@inlined
def best_user(net: Network, n: int, members: Lists, cell: int, power: Floats, sent: Floats) -> tuple[float, int]:
    """The highest weighted rate in a downlink's cell, and whose it is, if the other transmitters send this much."""
    merit = 0.0
    best = 0.0
    chosen = 0
    own = sent[cell]
    sent[cell] = 0.0
    for place in range(members.first[cell], members.first[cell + 1] if own > 0 else 0):
        k = at(members.user[place])
        if power[k] * net.alpha[n, k] <= best * net.noise[n, k] and net.weights[k] <= net.weights[chosen]:
            continue  # it would lose even with no interference
        gamma = power[k] * net.alpha[n, k] / (net.noise[n, k] + hear(net, n, k, sent))
        if gamma > best or (gamma > 0 and net.weights[k] > net.weights[chosen]):
            rate = net.weights[k] * math.log1p(gamma)
            if rate > merit:
                merit = rate
                best = gamma
                chosen = k
    sent[cell] = own
    return merit, chosen


@allocating
def one_user_per_transmitter(net: Network, power: Floats) -> None:
    """On each subcarrier, each transmitter serves its best user, or is silent if that raises the sum rate."""
    (N, K) = net.alpha.shape
    T = net.cells
    members = lists_of(net.home, K, T)
    rows = np.empty((4, T))
    level = rows[0]
    sent = rows[1]
    merit = rows[2]
    trial = rows[3]
    for n in range(N):
        for t in range(T):
            level[t] = sent[t] = 0.0
        for k in range(K):
            power[n, k] = min(typical_power(net, k, n, N * T), net.p_group[net.group[k]] / N)
            level[net.home[k]] = sent[net.home[k]] = max(level[net.home[k]], power[n, k])
        for t in range(T):
            merit[t] = best_user(net, n, members, t, power[n], sent)[0]
        switched = 0  # the turn after the last switch
        for turn in range(SWITCHING_PASSES * T):
            if turn == switched + T:
                break
            t = turn % T
            if level[t] == 0:
                continue
            sent[t] = level[t] - sent[t]
            gain = 0.0
            for cell in range(T):
                trial[cell] = best_user(net, n, members, cell, power[n], sent)[0]
                gain += trial[cell] - merit[cell]
            if gain > 0:
                switched = turn + 1
                for cell in range(T):
                    merit[cell] = trial[cell]
            else:
                sent[t] = level[t] - sent[t]
        for t in range(T):
            chosen = best_user(net, n, members, t, power[n], sent)[1]
            for k in members.user[members.first[t] : members.first[t + 1]]:
                if k != chosen or merit[t] == 0:
                    power[n, k] = 0.0


@inlined
def value_after_switch(net: Network, n: int, on: Ints, k: int, rows: Floats, into: Floats, price: float) -> float:
    """The subcarrier's value if user k joins the users `on`, or leaves them. rows: powers, interference, costs.
    into[a, k] is the gain from k into on[a]."""
    level = rows[0]
    heard = rows[1]
    change = level[k]
    logged = 0.0
    pending = 0.0
    for i in on:
        if i == k:
            change = -level[k]
    for a in range(len(on)):
        i = at(on[a])
        if i != k:
            interference = max(heard[i] + into[a, k] * change, net.noise[n, i])
            gamma = sinr(net.alpha[n, i], net.xi[n, i], interference, level[i])
            logged, pending = compound(logged - price * rows[2, i], pending, gamma, net.weights[i])
    if change > 0:
        gamma = sinr(net.alpha[n, k], net.xi[n, k], heard[k], level[k])
        logged, pending = compound(logged - price * rows[2, k], pending, gamma, net.weights[k])
    return logged + math.log1p(pending)


@allocating
def few_links(net: Network, n: int, ratio: float, power: Floats) -> None:
    """From each of the strongest links, switch the link that helps most until none does. Fills the (K,) powers."""
    N, K = net.alpha.shape
    rows = np.empty((4, K))
    into = np.empty((MOST_ON, K))
    on = np.empty(MOST_ON, np.int64)
    best = -math.inf
    level = rows[0]
    heard = rows[1]
    cost = rows[2]
    alone = rows[3]
    for k in range(K):
        alone[k] = power_at(net.alpha[n, k], net.xi[n, k], net.noise[n, k], net.weights[k] / (ratio * net.mu[n, k]))
        level[k] = min(alone[k], net.cap[n, k], net.p_max[k] / N)
        cost[k] = net.mu[n, k] * level[k]
        alone[k] = net.weights[k] * math.log1p(sinr(net.alpha[n, k], net.xi[n, k], net.noise[n, k], level[k]))
    for _ in range(min(SEEDS, K)):
        chosen = 0
        count = 0
        value = -math.inf
        for k in range(K):
            heard[k] = net.noise[n, k]
            chosen = k if alone[k] > alone[chosen] else chosen
        value = alone[chosen] - ratio * cost[chosen]
        alone[chosen] = -1.0
        while chosen >= 0:
            place = count
            for a in range(count):
                place = a if on[a] == chosen else place
            change = level[chosen] if place == count else -level[chosen]
            on[place], count = (chosen, count + 1) if place == count else (on[count - 1], count - 1)
            for k in range(K):
                into[place, k] = cross_gain(net, n, k, on[place])
                if k != chosen:
                    heard[k] = max(heard[k] + cross_gain(net, n, chosen, k) * change, net.noise[n, k])
            chosen = -1
            if count < MOST_ON:
                for k in range(K):
                    if level[k] > 0:
                        after = value_after_switch(net, n, on[:count], k, rows, into, ratio)
                        if after > value + 1e-9 * abs(value):
                            chosen = k
                            value = after
        if value > best:
            best = value
            for k in range(K):
                power[k] = 0.0
            for a in range(count):
                power[on[a]] = level[on[a]]


@inlined
def few_could_win(net: Network, rate: float) -> bool:
    """Whether MOST_ON links on each subcarrier, all as good as its best, could come near this sum rate."""
    most = 0.0
    for n in range(len(net.alpha)):
        gamma = 0.0
        for k in range(len(net.serving)):
            gamma = max(gamma, sinr(net.alpha[n, k], net.xi[n, k], net.noise[n, k], net.p_max[k]))
        most += MOST_ON * math.log1p(gamma)
    return 2 * most > rate


@allocating
def best_of_many_and_few(net: Network, state: ReceiverState) -> None:
    """Ascend roughly from all links on and from few, and take the better of the two on each subcarrier."""
    N, K = net.alpha.shape
    band = Band(0, N)
    power = state.power
    rule = StoppingRule(FREE, ROUGH, ROUGH_SWEEPS, 0, -math.inf)
    kept = np.empty((N, K))
    share = np.empty(N)
    mixed = np.empty((N, K))
    best = 0.0
    rate = 0.0
    prices = np.empty(K)
    ratio = 0.0
    no_history = np.empty(0)
    for attempt in range(3 if N > 1 else 2):
        if attempt == 2:
            copy_band(mixed, power, band)
        elif attempt == 1:
            if not few_could_win(net, rate):
                break
            for n in range(N):
                few_links(net, n, best, power[n])
        else:
            for n in range(N):
                for k in range(K):
                    power[n, k] = typical_power(net, k, n, N * K) * (1 - TILT * ((k + n) % N) / N)
        fit_budgets(net, state, band, power, False)
        refresh(net, state, band)
        if attempt == 0 and not few_could_win(net, value_of(net, state, band, FREE)[1]):
            return
        value = ascend(net, state, band, rule, no_history)[0]
        if attempt == 0 or value > best:
            copy_band(power, kept, band)
        if attempt == 0:
            ratio = value
            rate = value_of(net, state, band, FREE)[1]
            for k in range(K):
                prices[k] = state.multiplier[k] + state.group_multiplier[net.group[k]]
        best = max(best, value)
        for k in range(K):
            state.budget_price[k] = prices[k]
        for n in range(N):
            own = value_of(net, state, Band(n, n + 1), ratio)[0]
            if attempt == 0 or own > share[n]:
                share[n] = own
                copy_band(power, mixed, Band(n, n + 1))
        for k in range(K):
            state.budget_price[k] = 0.0
    copy_band(kept, power, band)
    refresh(net, state, band)


@allocating
def keep_if_better(net: Network, state: ReceiverState) -> None:
    """Ascend roughly from the state's start, and stay there if that ends above the best of many links and few."""
    band = Band(0, len(state.power))
    kept = np.empty(state.power.shape)
    value = ascend(net, state, band, StoppingRule(FREE, ROUGH, ROUGH_SWEEPS, 0, -math.inf), np.empty(0))[0]
    copy_band(state.power, kept, band)
    best_of_many_and_few(net, state)
    if value > value_of(net, state, band, FREE)[0]:
        copy_band(kept, state.power, band)
        refresh(net, state, band)


@allocating
def one_user_if_better(net: Network, state: ReceiverState) -> None:
    """If the best single user beats the start, and also where that roughly leads, it takes its place."""
    (N, K) = net.alpha.shape
    band = Band(0, len(state.power))
    if best_alone(net, state.link, value_of(net, state, band, FREE)[0]) < 0:
        return
    value = ascend(net, state, band, StoppingRule(FREE, ROUGH, ROUGH_SWEEPS, 0, -math.inf), np.empty(0))[0]
    best = best_alone(net, state.link, value)
    if best >= 0:
        for n in range(N):
            for k in range(K):
                state.power[n, k] = state.link.power[n] if k == best else 0.0
        refresh(net, state, band)


@allocating
def cold_start(net: Network, state: ReceiverState) -> None:
    """Leave a start in a new state. Cells start with one user each; a small uplink does only if that ends higher.

    This also runs as Python, so it must call nothing that is inlined.
    """
    if net.pairs:
        best_of_many_and_few(net, state)
    else:
        if net.downlink:
            one_user_per_transmitter(net, state.power)
        else:
            one_user_per_receiver(net, state.power)
        band = Band(0, len(state.power))
        fit_budgets(net, state, band, state.power, False)
        refresh(net, state, band)
        if len(net.serving) <= FEW_USERS and not net.downlink:
            keep_if_better(net, state)
    one_user_if_better(net, state)
