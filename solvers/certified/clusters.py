"""A bound for more links than one tree can take (docs/certificate.md, step 8).

Without the interference between clusters no rate is lower, and the Lagrangian is a sum over the clusters. Any partition
gives a bound; simulated annealing finds one whose clusters gain least from being apart.
"""

import math
from dataclasses import dataclass

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.solvers.certified.boxes import ROUNDING
from geebench.solvers.certified.columns import DRAWS, Lagrangian, improve_columns
from geebench.solvers.certified.relaxation import Model
from geebench.solvers.certified.shares import SINR_MOST_USERS, Claim, by_trees
from geebench.validation import Floats, Ints

SECONDS_PER_PATTERN = 6e-5  # a cluster's proof takes about this long for each pattern of links on and off
PROVING = 0.4  # the share of the time that is planned for proofs
ANNEALING = 0.15  # the share that is planned for choosing the clusters
LEAST_SIZE = 6
MOVES_PER_USER = 60  # of the annealing
FIRST_TEMPERATURE = 0.8  # in mean values of a link
COMPANION = 0.4  # of the moves: a neighbour goes along
GLANCE, LOOK, STUDY = 12, 30, 300  # trials of local search: for a move, for one that is kept, and before a proof
SILENT = 0.1  # of the median power: how loud a silent link is taken to be, since it may come on
NEIGHBOURS = 8  # for each link, the couplings that the first partition looks at
GAPS = (0.1, 0.03)  # of a cluster's value: proved first, in case time runs out


def cluster_size(model: Model, seconds: float) -> int:
    """The largest that this time allows."""
    fits = [size for size in range(LEAST_SIZE, SINR_MOST_USERS + 1)
            if model.alpha.size / size * 2**size * SECONDS_PER_PATTERN <= PROVING * seconds]  # fmt: skip
    return max(fits, default=LEAST_SIZE)


@dataclass
class Cluster:
    """Some links of one subcarrier, alone, with their best known powers at a price of power."""

    model: Model
    n: int
    users: Ints
    power: Floats  # (1, len(users))
    ratio: float
    value: float = 0.0
    ceiling: float = math.inf

    def terms(self) -> Lagrangian:
        model = self.model
        n = self.n
        users = self.users
        none = np.zeros(len(self.users))
        square = np.ix_(np.array([n]), users, users)
        row = np.ix_(np.array([n]), users)
        root = np.stack((none, model.highest[n, users] * (model.alpha[n, users] > 0)))[None]
        gains = model.alpha[row], model.xi[row], model.beta[square], model.caused[square]
        return Lagrangian(*gains, model.weights[users], none, none, model.kink[row], self.ratio * model.mu[row], root)

    def improved(self, trials: int, rng: np.random.Generator) -> "Cluster":
        if len(self.users):
            terms = self.terms()
            p = self.power[0]
            improve_columns(terms, self.power, rng.random((trials, DRAWS)))
            rates = np.log1p(terms.alpha[0] * p / (1 + terms.beta[0] @ p + terms.xi[0] * p))
            self.value = float(terms.weight @ rates - terms.price[0] @ p)
        return self

    def consumed(self) -> float:
        return float(self.model.mu[self.n, self.users] @ self.power[0])


def _coupling(model: Model, n: int, power: Floats) -> Floats:
    """(K, K), symmetric: about the rate that two links would gain if they did not hear each other."""
    power = np.maximum(power, SILENT * np.median(power[power > 0] if power.any() else model.highest[n]))
    heard = 1 + model.beta[n] @ power
    wanted = model.weights * model.alpha[n] * power / (heard + model.alpha[n] * power)
    gain = -np.log1p(-0.99 * model.beta[n] * power / heard[:, None]) * wanted[:, None]
    return np.asarray(gain + gain.T + 1e-300)


def _joined(coupling: Floats, size: int) -> Ints:
    """A label for each link, from joining the most strongly coupled while their clusters fit."""
    K = len(coupling)
    label = np.arange(K)
    count = np.ones(K, int)
    strongest = np.argpartition(-coupling, min(NEIGHBOURS, K - 1), axis=1)[:, :NEIGHBOURS]
    pairs = np.column_stack((np.arange(K).repeat(strongest.shape[1]), strongest.ravel()))
    for pair in pairs[np.argsort(-coupling[tuple(pairs.T)], kind="stable")]:
        a, b = label[pair]
        if a != b and count[a] + count[b] <= size:
            label[label == b], count[a] = a, count[a] + count[b]
    return label


def _moved(label: Ints, coupling: Floats, size: int, rng: np.random.Generator) -> tuple[Ints, int, int]:
    """A link joins a cluster that it is coupled to, whose loosest members make way. Returns the two clusters too."""
    k = rng.integers(len(label))
    for other in rng.integers(len(label), size=3):  # so mostly a link at a border
        k = max(k, other, key=lambda i: coupling[i] @ (label != label[i]))
    source = label[k]
    target = label[(coupling[k] * (label != label[k]) * rng.random(len(label))).argmax()]
    new = label.copy()
    members = np.flatnonzero(label == target)
    new[k] = target
    if rng.random() < COMPANION:
        new[(coupling[k] * (label == source) * rng.random(len(label))).argmax()] = target
    pull, hold = (coupling[members] @ (new == c) + coupling[k].mean() for c in (source, target))
    leaving = np.argsort(-pull / hold * rng.random(len(members)) ** 2)[: max((new == target).sum() - size, 0)]
    new[members[leaving]] = source
    return new, int(source), int(target)


def partition(
    model: Model, n: int, power: Floats, ratio: float, size: int, rng: np.random.Generator, seconds: float
) -> list[Cluster]:
    """Of subcarrier n, whose best known (K,) powers these are."""

    def alone(label: Ints, c: int, trials: int) -> Cluster:
        users = np.flatnonzero(label == c)
        return Cluster(model, n, users, power[None, users], ratio).improved(trials, rng)

    coupling = _coupling(model, n, power)
    power = power.copy()
    deadline = Deadline(seconds)
    label = _joined(coupling, size)
    moves = MOVES_PER_USER * len(power)
    best = clusters = {int(c): alone(label, c, LOOK) for c in np.unique(label)}
    least = total = sum(cluster.value for cluster in clusters.values())
    for move in range(moves):
        if (left := min(1 - move / moves, deadline.remaining() / seconds)) <= 0:
            break
        new, *pair = _moved(label, coupling, size, rng)
        if pair[0] == pair[1]:
            continue
        changed = {c: alone(new, c, GLANCE) for c in pair}
        before = sum(clusters[c].value for c in pair)
        temperature = FIRST_TEMPERATURE * left * total / len(power) * rng.exponential()
        if sum(cluster.value for cluster in changed.values()) < before + temperature:
            label = new
            clusters = clusters | changed
            for cluster in changed.values():
                power[cluster.users] = cluster.improved(LOOK, rng).power[0]
            total = sum(cluster.value for cluster in clusters.values())
            best, least = (clusters, total) if total < least else (best, least)
    return [cluster for cluster in best.values() if len(cluster.users)]


def cluster_bound(
    model: Model, power: Floats, ratio: float, bound: float, gap: float, deadline: Deadline
) -> tuple[float, int]:
    """A bound on the ratio, if one below `bound` is in reach, and the nodes that it took. The (N, K) powers are the
    best known, with this ratio. Minimum rates, and budgets beyond one link's, are left out."""
    (N, K) = power.shape
    seconds = deadline.remaining()
    rng = np.random.default_rng(0)
    if seconds <= 0 or (size := cluster_size(model, seconds)) >= K:
        return bound, 0
    clusters = [c for n in range(N) for c in partition(model, n, power[n], ratio, size, rng, ANNEALING * seconds / N)]
    for trials in (LOOK, LOOK, STUDY):  # Dinkelbach's steps on the parted network
        earned = sum(cluster.value + ratio * cluster.consumed() for cluster in clusters)
        ratio = earned / (model.static_power + sum(cluster.consumed() for cluster in clusters))
        if deadline.passed() or ratio * (1 + GAPS[-1]) >= bound:
            return bound, 0
        for cluster in clusters:
            cluster.ratio = ratio
            cluster.improved(trials, rng)
    nodes = 0
    mean = sum(cluster.value for cluster in clusters) / power.size
    for aim in (*(aim for aim in GAPS if aim > gap), gap):
        for place, cluster in enumerate(sorted(clusters, key=lambda cluster: len(cluster.users))):
            # Every cluster needs some bound, so at first none may take all of the time.
            own = deadline if cluster.ceiling < math.inf else Deadline(deadline.remaining() / (len(clusters) - place))
            improved = True
            allowance = aim * mean * len(cluster.users)
            while improved and cluster.ceiling > cluster.value + allowance and not own.passed():
                claim = Claim(cluster.terms(), cluster.power, np.array([cluster.value]), allowance)
                most, improved, made = by_trees(claim, own)
                cluster.ceiling = min(cluster.ceiling, most[0])
                nodes = nodes + made
                cluster.improved(0, rng)
    excess = sum(cluster.ceiling for cluster in clusters) * (1 + ROUNDING) - ratio * model.static_power
    return min(bound, (ratio + max(excess, 0.0) / model.static_power) * (1 + ROUNDING)), nodes
