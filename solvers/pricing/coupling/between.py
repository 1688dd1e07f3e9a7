"""The coupling between blocks, through a total of power and a total of prices for each cell and subcarrier.

| operation    | in an uplink, a user...                      | in a downlink, a user...                            |
| `send`       | adds its power to the cells of other blocks  | adds its power to its own cell                      |
| `hear`       | reads what its own cell receives             | sums what it receives from the cells of other blocks |
| `post_price` | adds its price to its own cell               | adds its price to the cells of other blocks         |
| `read_price` | sums the prices of the cells of other blocks | reads the price that is put on its own cell         |

Each acts on all of a user's subcarriers at once. They are the first N entries of a vector that is as long as a tile,
which `gains` defines.
"""

from geebench.compiled.jit import at, inlined, kernel
from geebench.compiled.lanes import LANES, add_product, load, repeat, store
from geebench.solvers.pricing.coupling.gains import Gains, fetch_outer, tile_at
from geebench.solvers.pricing.state import State
from geebench.validation import Floats


@inlined
def _add(gains: Gains, k: int, amounts: Floats, totals: Floats, at_home: bool) -> None:
    width = gains.cell_width
    if at_home:
        for n in range(gains.inner.shape[1]):
            totals[at(gains.cell[k] * width + n)] += amounts[n]
        return
    fetch_outer(gains, k)
    for lane in range(at(width), LANES):  # The tile holds several cells.
        amounts[lane] = amounts[at(lane - width)]
    size = len(amounts)
    for lane in range(0, size, LANES):
        factors = load(amounts, lane)
        for entry in range(at(gains.first_tile[k]), gains.first_tile[k + 1]):
            place = tile_at(gains, entry) * size + lane
            store(totals, place, add_product(load(totals, place), factors, load(gains.outer, entry * size + lane)))


@inlined
def _read(gains: Gains, k: int, sums: Floats, totals: Floats, at_home: bool) -> None:
    width = gains.cell_width
    if at_home:
        for n in range(gains.inner.shape[1]):
            sums[n] = max(totals[at(gains.cell[k] * width + n)], 0.0)
        return
    fetch_outer(gains, k)
    size = len(sums)
    for lane in range(0, size, LANES):
        total = repeat(0.0)
        for entry in range(at(gains.first_tile[k]), gains.first_tile[k + 1]):
            place = tile_at(gains, entry) * size + lane
            total = add_product(total, load(totals, place), load(gains.outer, entry * size + lane))
        store(sums, lane, total)
    for lane in range(at(width), LANES):  # The tile holds several cells.
        sums[lane & (width - 1)] += sums[lane]
    for n in range(gains.inner.shape[1]):
        sums[n] = max(sums[n], 0.0)


@inlined
def send(state: State, k: int, power: Floats) -> None:
    """User k sends this much more."""
    _add(state.gains, k, power, state.cell_power, state.gains.downlink)


@inlined
def hear(state: State, k: int, interference: Floats) -> None:
    """Fills in the interference that user k gets from the other blocks."""
    _read(state.gains, k, interference, state.cell_power, not state.gains.downlink)


@inlined
def post_price(state: State, k: int, price: Floats) -> None:
    """User k raises by this much its price for a watt of interference."""
    _add(state.gains, k, price, state.cell_price, not state.gains.downlink)


@inlined
def read_price(state: State, k: int, price: Floats) -> None:
    """Fills in the price that the other blocks put on a watt from user k."""
    _read(state.gains, k, price, state.cell_price, state.gains.downlink)


@inlined
def clear_totals(state: State) -> None:
    for place in range(len(state.cell_power)):
        state.cell_power[place] = 0.0
        state.cell_price[place] = 0.0


@kernel
def add_to_totals(state: State, users: range) -> None:
    """After `clear_totals`, adds these users' powers and the prices that they have posted."""
    power = state.links.power
    posted = state.links.posted
    powers = state.visit.powers
    prices = state.visit.prices
    for k in users:
        spent = 0.0
        for n in range(power.shape[1]):
            posted[k, n] = posted[k, n] if power[k, n] > 0 else 0.0
            powers[n] = power[k, n]
            prices[n] = posted[k, n]
            spent += power[k, n]
        if spent > 0:
            send(state, k, powers)
            post_price(state, k, prices)
