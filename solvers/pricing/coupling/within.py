"""The coupling within one block, in which some links hold their SINRs and the others their powers.

On one subcarrier of an uplink, let z be what the block's B receivers get from its users, and g_k user k's gains into
them. Let b_k be the user's background, which is its noise and the interference from other blocks. A link that holds its
SINR sends p_k = c_k (b_k + z[home_k]) for a fixed c_k, as in the power control of Foschini and Miljanic (1993). So

    z = W (sum of sent_k g_k),    W = inverse of (I - sum of c_k g_k e[home_k]'),

where sent_k is c_k b_k for a holder, and the power for a free link. A link's *charge* is what one more watt at its
receiver costs it: the power that a holder adds, or the rate that a free link loses. Then a watt from user k costs the
block q . g_k, with q = W' (sum of charge_k e[home_k]). A change of one c_k is an update of rank one.

Column j of W is that of the identity unless a link of cell j holds its SINR. Only the other columns of W - I are kept,
and their cells are called *coupled*. Without holders there are none, and this is plain interference pricing.

A downlink is the transpose: z is the transmitters' powers, and g_k is the gains from them.
"""

from geebench.compiled.jit import inlined, inner, kernel
from geebench.compiled.lanes import add_multiple, assign, clear, dot, padded
from geebench.solvers.pricing.coupling.gains import cells_in, own_gain, users_in
from geebench.solvers.pricing.state import CHARGES, COLUMN, PRICES, ROW, TOTALS, State, Visit
from geebench.solvers.shared.links import harm
from geebench.validation import Floats

PRODUCTS_PER_LINK = 150  # So many products of two numbers take as long as one link's water-filling.
CHARGES_PER_CHANGE = 2  # Where more free links than this are on, their charges lag a few changes behind.


@inlined
def begin_visit(state: State, block: int) -> None:
    state.visit.block[0] = block
    state.visit.block[1] = padded(cells_in(state.gains, block))


@inlined
def visited_users(state: State) -> range:
    return users_in(state.gains, state.visit.block[0])


@inlined
def _read(state: State, k: int, n: int, vector: int, at_home: bool) -> float:
    vectors = state.visit.vectors
    if at_home:
        return vectors[n, vector, state.gains.home[k]]
    return dot(state.gains.inner[k, n], vectors[n, vector], state.visit.block[1])


@inlined
def _add(state: State, k: int, n: int, vector: int, at_home: bool, amount: float) -> None:
    vectors = state.visit.vectors
    if at_home:
        vectors[n, vector, state.gains.home[k]] += amount
    else:
        add_multiple(vectors[n, vector], amount, state.gains.inner[k, n], state.visit.block[1])


@inlined
def _clear(visit: Visit, n: int, vector: int) -> None:
    clear(visit.vectors[n, vector], visit.block[1])


@inlined
def _multiply(visit: Visit, n: int, x: Floats, y: Floats, transposed: bool) -> None:
    """y = W x, or W' x."""
    B = visit.block[1]
    assign(y, x, B)
    for place in range(visit.coupled_count[n]):
        i = visit.coupled[n, place]
        if transposed:
            y[i] += dot(visit.columns[n, i], x, B)
        else:
            add_multiple(y, x[i], visit.columns[n, i], B)


@inner
def _couple(state: State, n: int, home: int, amount: float) -> bool:
    """Adds amount * g to the column `home` of the matrix that W inverts, by Sherman and Morrison's formula.

    The vector COLUMN must hold W g. Returns False if no powers give the SINRs that are then held.
    """
    visit = state.visit
    B = visit.block[1]
    columns = visit.columns[n]
    column = visit.vectors[n, COLUMN]
    pivot = 1 - amount * column[home]
    if not pivot > 0:
        return False
    if not visit.is_coupled[n, home]:
        visit.is_coupled[n, home] = True
        visit.coupled[n, visit.coupled_count[n]] = home
        visit.coupled_count[n] += 1
        clear(columns[home], B)
    for place in range(visit.coupled_count[n]):
        i = visit.coupled[n, place]
        add_multiple(columns[i], amount / pivot * (columns[i, home] + (i == home)), column, B)
    state.work[0] += 3 * visit.coupled_count[n] * B / PRODUCTS_PER_LINK
    return True


@inlined
def received(state: State, k: int, n: int) -> float:
    """All that user k's receiver gets. That includes its own signal, unless it is alone in its cell."""
    return state.links.background[k, n] + max(_read(state, k, n, TOTALS, not state.gains.downlink), 0.0)


@inlined
def interference_from_block(state: State, k: int, n: int) -> float:
    """For a link whose power is up to date."""
    own_signal = own_gain(state.gains, k, n) * state.links.power[k, n]
    return max(_read(state, k, n, TOTALS, not state.gains.downlink) - own_signal, 0.0)


@inlined
def interference_at(state: State, k: int, n: int) -> float:
    """All of it, with the noise."""
    return state.links.background[k, n] + interference_from_block(state, k, n)


@inlined
def block_price(state: State, k: int, n: int) -> float:
    """q . g_k, which counts user k's own link too."""
    return _read(state, k, n, PRICES, state.gains.downlink)


@inlined
def feedback(state: State, k: int, n: int) -> float:
    """How much more user k's receiver gets for a watt that it sends, once the holders have followed."""
    visit = state.visit
    inner = state.gains.inner
    home = state.gains.home[k]
    total = inner[k, n, home]
    for place in range(visit.coupled_count[n]):
        j = visit.coupled[n, place]
        total += visit.columns[n, j, home] * inner[k, n, j]
    return total


@inlined
def cell_spending(state: State, k: int, n: int) -> float:
    """How much more user k's transmitter sends for a watt of that user's, once the holders have followed."""
    home = state.gains.home[k]
    if state.gains.downlink and state.visit.is_coupled[n, home]:
        return 1 + state.visit.columns[n, home, home]
    return 1.0


@inlined
def list_senders(state: State, n: int) -> None:
    """Lists the links that are on. Loops over that list have no branch that the processor must guess."""
    senders = state.visit.senders[n]
    count = 0
    for k in visited_users(state):
        senders[count] = k
        count += state.links.power[k, n] + state.links.held[k, n] > 0
    state.visit.sender_count[n] = count


@inlined
def sender(state: State, n: int, place: int) -> int:
    """The user at this place in the last list of senders."""
    return state.visit.senders[n, place]


@inlined
def add_up(state: State, n: int) -> None:
    """Works z out from the powers as they are, so that no holder follows."""
    list_senders(state, n)
    _clear(state.visit, n, TOTALS)
    for place in range(state.visit.sender_count[n]):
        k = sender(state, n, place)
        _add(state, k, n, TOTALS, state.gains.downlink, state.links.power[k, n])


@inlined
def solve_holders(state: State, n: int) -> bool:
    """Works W and z out afresh. Returns False if no powers give the SINRs that are held."""
    visit = state.visit
    held = state.links.held
    home = state.gains.home
    vectors = visit.vectors[n]
    for place in range(visit.coupled_count[n]):
        visit.is_coupled[n, visit.coupled[n, place]] = False
    visit.coupled_count[n] = 0
    has_holders = False
    members = visited_users(state)
    for k in members:
        if held[k, n] > 0:
            if not has_holders:
                _clear(visit, n, ROW)
            _add(state, k, n, ROW, False, held[k, n])  # the sum of c_k g_k over the holders of one cell
            has_holders = True
        if has_holders and (k + 1 == members.stop or home[k + 1] != home[k]):
            _multiply(visit, n, vectors[ROW], vectors[COLUMN], False)
            if not _couple(state, n, home[k], 1.0):
                return False
            has_holders = False
    let_holders_follow(state, n)
    return True


@inner
def let_holders_follow(state: State, n: int) -> None:
    """Works z out from W and the powers of the free links."""
    links = state.links
    vectors = state.visit.vectors[n]
    list_senders(state, n)
    _clear(state.visit, n, ROW)
    for place in range(state.visit.sender_count[n]):
        k = sender(state, n, place)
        sent = links.held[k, n] * links.background[k, n] if links.held[k, n] > 0 else links.power[k, n]
        _add(state, k, n, ROW, state.gains.downlink, sent)
    _multiply(state.visit, n, vectors[ROW], vectors[TOTALS], state.gains.downlink)


@inlined
def _charge_of(state: State, k: int, n: int) -> float:
    links = state.links
    if links.held[k, n] > 0:
        return (links.cost[k, n] + state.users.multiplier[k]) * links.held[k, n]
    if links.power[k, n] == 0:
        return 0.0
    loss = harm(links.alpha[k, n], links.xi[k, n], interference_at(state, k, n), links.power[k, n])
    return state.users.level[k] * loss


@inlined
def _list_as_free(visit: Visit, k: int, n: int) -> None:
    visit.free[n, visit.free_count[n]] = k
    visit.free_count[n] += 1


@inlined
def _update_charge(state: State, k: int, n: int) -> None:
    charge = _charge_of(state, k, n)
    _add(state, k, n, CHARGES, not state.gains.downlink, charge - state.links.charge[k, n])
    state.links.charge[k, n] = charge


@inner
def reprice(state: State, n: int) -> None:
    """After `let_holders_follow`, works every charge out afresh, and then q."""
    visit = state.visit
    charge = state.links.charge
    _clear(visit, n, CHARGES)
    visit.free_count[n] = 0
    for k in visited_users(state):
        charge[k, n] = 0.0
    for place in range(state.visit.sender_count[n]):
        k = sender(state, n, place)
        charge[k, n] = _charge_of(state, k, n)
        if state.links.held[k, n] == 0:
            _list_as_free(visit, k, n)
        _add(state, k, n, CHARGES, not state.gains.downlink, charge[k, n])
    visit.unpriced[n] = 0
    _multiply(visit, n, visit.vectors[n, CHARGES], visit.vectors[n, PRICES], not state.gains.downlink)
    state.work[0] += len(visited_users(state)) / 16


@kernel
def set_link(state: State, k: int, n: int, p: float, c: float) -> None:
    """User k sends p on subcarrier n. From now on it holds its SINR by c, or its power if c is 0."""
    visit = state.visit
    links = state.links
    vectors = visit.vectors[n]
    downlink = state.gains.downlink
    home = state.gains.home[k]
    before = links.held[k, n]
    last_power = before * received(state, k, n) if before > 0 else links.power[k, n]
    _multiply(visit, n, state.gains.inner[k, n], vectors[COLUMN], False)
    change = (p - last_power) / (1 + before * vectors[COLUMN, home])
    if downlink:
        vectors[TOTALS, home] += change
        for place in range(visit.coupled_count[n]):
            j = visit.coupled[n, place]
            vectors[TOTALS, j] += change * visit.columns[n, j, home]
    else:
        add_multiple(vectors[TOTALS], change, vectors[COLUMN], visit.block[1])
    if p > 0 and c == 0 and (before > 0 or last_power == 0):
        _list_as_free(visit, k, n)
    links.power[k, n] = p
    if c == before or _couple(state, n, home, c - before):
        links.held[k, n] = c

    state.work[0] += 0.5
    visit.unpriced[n] += 1
    _update_charge(state, k, n)
    if CHARGES_PER_CHANGE * visit.unpriced[n] >= visit.free_count[n]:
        visit.unpriced[n] = 0
        for place in range(visit.free_count[n]):
            _update_charge(state, visit.free[n, place], n)
    _multiply(visit, n, vectors[CHARGES], vectors[PRICES], not downlink)
