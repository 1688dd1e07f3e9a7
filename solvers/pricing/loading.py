"""From a problem and its powers to a state, and back."""

from geebench.compiled.jit import allocating, kernel
from geebench.compiled.unpacking import unpack
from geebench.solvers.pricing.coupling.blocks import divide
from geebench.solvers.pricing.coupling.gains import laid_out
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.state import State, new_state
from geebench.validation import Bools, Floats, Ints


@allocating
def state_of(numbers: Floats, generator: Ints, is_random: bool, halt: Bools) -> State:
    """The silent state for a problem's flat array of numbers. Its cells may be divided into blocks at random."""
    net = unpack(numbers)
    number, first_cell = divide(net, generator, is_random)
    return new_state(net, laid_out(net, number, first_cell), halt)


@kernel
def load_powers(state: State, power: Floats) -> None:
    """From (K, N) powers in the problem's order."""
    for k in range(len(power)):
        for n in range(power.shape[1]):
            state.links.power[k, n] = power[state.gains.user[k], n]


@kernel
def store_powers(state: State, power: Floats) -> None:
    """Into (K, N) powers in the problem's order, within every limit."""
    fit_limits(state)
    for k in range(len(power)):
        for n in range(power.shape[1]):
            power[state.gains.user[k], n] = state.links.power[k, n]
