"""The coupling between blocks, through a total of power and a total of prices for each cell and subcarrier.

| operation    | in an uplink, a user...                      | in a downlink, a user...                            |
| `send`       | adds its power to the cells of other blocks  | adds its power to its own cell                      |
| `hear`       | reads what its own cell receives             | sums what it receives from the cells of other blocks |
| `post_price` | adds its price to its own cell               | adds its price to the cells of other blocks         |
| `read_price` | sums the prices of the cells of other blocks | reads the price that is put on its own cell         |
"""

import numpy as np

from geebench.compiled.jit import at, inlined, kernel
from geebench.solvers.pricing.coupling.gains import Gains, block_count
from geebench.solvers.pricing.state import State
from geebench.validation import Floats


@inlined
def _other_cell(others: np.ndarray, k: int, d: int) -> int:
    return at(int(np.int64(others[k, d])))


@kernel
def _add(gains: Gains, k: int, n: int, amount: float, totals: Floats, at_home: bool) -> None:
    if at_home:
        totals[at(gains.cell[k]), n] += amount
        return
    others = gains.others
    outer = gains.outer
    for d in range(others.shape[1]):
        totals[_other_cell(others, k, d), n] += outer[k, d, n] * amount


@inlined
def _read(gains: Gains, k: int, n: int, totals: Floats, at_home: bool) -> float:
    others = gains.others
    outer = gains.outer
    if others.shape[1] == 0:
        return 0.0
    if at_home:
        return max(totals[at(gains.cell[k]), n], 0.0)
    total = 0.0
    for d in range(others.shape[1]):
        total += outer[k, d, n] * totals[_other_cell(others, k, d), n]
    return max(total, 0.0)


@inlined
def send(state: State, k: int, n: int, power: float) -> None:
    """User k sends this much more on subcarrier n."""
    _add(state.gains, k, n, power, state.cell_power, state.gains.downlink)


@inlined
def hear(state: State, k: int, n: int) -> float:
    """The interference that user k gets from the other blocks."""
    return _read(state.gains, k, n, state.cell_power, not state.gains.downlink)


@inlined
def post_price(state: State, k: int, n: int, price: float) -> None:
    """User k raises by this much its price for a watt of interference."""
    _add(state.gains, k, n, price, state.cell_price, not state.gains.downlink)


@inlined
def read_price(state: State, k: int, n: int) -> float:
    """The price that the other blocks put on a watt from user k."""
    return _read(state.gains, k, n, state.cell_price, state.gains.downlink)


@kernel
def send_all(state: State) -> None:
    """Works the totals out afresh. That also sheds the rounding of their many updates."""
    if block_count(state.gains) == 1:
        return
    power = state.links.power
    posted = state.links.posted
    K, N = power.shape
    for j in range(len(state.cell_power)):
        for n in range(N):
            state.cell_power[j, n] = 0.0
            state.cell_price[j, n] = 0.0
    for k in range(K):
        for n in range(N):
            if power[k, n] > 0:
                send(state, k, n, power[k, n])
                post_price(state, k, n, posted[k, n])
            else:
                posted[k, n] = 0.0
