"""The coupling between blocks, through a total of power and a total of prices for each cell and subcarrier.

| operation    | in an uplink, a user...                      | in a downlink, a user...                            |
| `send`       | adds its power to the cells of other blocks  | adds its power to its own cell                      |
| `hear`       | reads what its own cell receives             | sums what it receives from the cells of other blocks |
| `post_price` | adds its price to its own cell               | adds its price to the cells of other blocks         |
| `read_price` | sums the prices of the cells of other blocks | reads the price that is put on its own cell         |

Each acts on all of a user's subcarriers at once. They are the first N entries of a row that is as long as a tile, which
`gains` defines.

There are two rows of totals. The *running* ones are those that users read, and each visit adds its changes to them. The
*fresh* ones begin a sweep at zero, and each visit adds the whole of what its users will send in the next sweep. Then
they replace the running ones. So one reading of a gain serves both, and the rounding of the changes never adds up.
"""

from geebench.compiled.jit import inlined
from geebench.compiled.lanes import LANES, add_product, assign, clear, load, repeat, store
from geebench.solvers.pricing.coupling.gains import Gains, fetch_outer, tile_at
from geebench.solvers.pricing.state import State
from geebench.validation import Floats

RUNNING, FRESH = range(2)  # the rows of the totals, and of the amounts that are added to them


@inlined
def _add(gains: Gains, k: int, amounts: Floats, totals: Floats, at_home: bool) -> None:
    width = gains.cell_width
    change = amounts[RUNNING]
    whole = amounts[FRESH]
    running = totals[RUNNING]
    fresh = totals[FRESH]
    if at_home:
        for n in range(gains.inner.shape[1]):
            place = gains.cell[k] * width + n
            running[place] += change[n]
            fresh[place] += whole[n]
        return
    fetch_outer(gains, k)
    for lane in range(width, LANES):  # The tile holds several cells.
        change[lane] = change[lane - width]
        whole[lane] = whole[lane - width]
    size = len(change)
    for lane in range(0, size, LANES):
        changes = load(change, lane)
        wholes = load(whole, lane)
        for entry in range(gains.first_tile[k], gains.first_tile[k + 1]):
            place = tile_at(gains, entry) * size + lane
            factors = load(gains.outer, entry * size + lane)
            store(running, place, add_product(load(running, place), changes, factors))
            store(fresh, place, add_product(load(fresh, place), wholes, factors))


@inlined
def _read(gains: Gains, k: int, sums: Floats, totals: Floats, at_home: bool) -> None:
    width = gains.cell_width
    if at_home:
        for n in range(gains.inner.shape[1]):
            sums[n] = max(totals[gains.cell[k] * width + n], 0.0)
        return
    fetch_outer(gains, k)
    size = len(sums)
    for lane in range(0, size, LANES):
        total = repeat(0.0)
        for entry in range(gains.first_tile[k], gains.first_tile[k + 1]):
            place = tile_at(gains, entry) * size + lane
            total = add_product(total, load(totals, place), load(gains.outer, entry * size + lane))
        store(sums, lane, total)
    for lane in range(width, LANES):  # The tile holds several cells.
        sums[lane & (width - 1)] += sums[lane]
    for n in range(gains.inner.shape[1]):
        sums[n] = max(sums[n], 0.0)


@inlined
def send(state: State, k: int, power: Floats) -> None:
    """User k sends power[RUNNING] more, and will send power[FRESH] in the next sweep."""
    _add(state.gains, k, power, state.cell_power, state.gains.downlink)


@inlined
def hear(state: State, k: int, interference: Floats) -> None:
    """Fills in the interference that user k gets from the other blocks."""
    _read(state.gains, k, interference, state.cell_power[RUNNING], not state.gains.downlink)


@inlined
def post_price(state: State, k: int, price: Floats) -> None:
    """Likewise for user k's price for a watt of interference."""
    _add(state.gains, k, price, state.cell_price, not state.gains.downlink)


@inlined
def read_price(state: State, k: int, price: Floats) -> None:
    """Fills in the price that the other blocks put on a watt from user k."""
    _read(state.gains, k, price, state.cell_price[RUNNING], state.gains.downlink)


@inlined
def clear_fresh_totals(state: State) -> None:
    for totals in (state.cell_power, state.cell_price):
        clear(totals[FRESH], totals.shape[1])


@inlined
def adopt_fresh_totals(state: State) -> None:
    for totals in (state.cell_power, state.cell_price):
        assign(totals[RUNNING], totals[FRESH], totals.shape[1])
