"""Seeded large networks whose answer is known, because they are made of small ones or from powers that work."""

from dataclasses import dataclass, replace

import numpy as np
from oracles import FURTHER, written_out

from geebench import Problem, score, solve

OBJECTIVES = ["gee", "sum-rate", *FURTHER]
FAINT = 1e-5  # of the noise, at most: what a tile hears of the next one


@dataclass(frozen=True)
class Kind:
    downlink: bool
    dense: bool
    subcarriers: int
    snr: float  # the median, in dB, of a user that has its whole budget on one subcarrier
    users_per_cell: int
    hot_spots: bool  # some cells have several times the users of the others
    loud_cells: bool  # some cells have a hundred times the budget of the others
    weights: bool
    masks: bool
    objective: str


def kind_of(seed, **fixed):
    rng = np.random.default_rng([seed, 1])
    drawn = Kind(
        downlink=rng.random() < 0.5,
        dense=rng.random() < 0.2,
        subcarriers=int(rng.choice([1, 2, 4, 4, 8, 24], p=[0.2, 0.2, 0.2, 0.2, 0.12, 0.08])),
        snr=rng.uniform(-40, 40),
        users_per_cell=int(rng.integers(2, 5)),
        hot_spots=rng.random() < 0.3,
        loud_cells=rng.random() < 0.3,
        weights=rng.random() < 0.4,
        masks=rng.random() < 0.3,
        objective=OBJECTIVES[seed % len(OBJECTIVES)],
    )
    return replace(drawn, **fixed)


def _fading(rng, shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def _paths(rng, kind, cells, reach):
    """Users scattered over a grid of cells. Returns each one's own cell, its nearest cells, and their path gains."""
    side = int(np.ceil(np.sqrt(cells)))
    centres = np.stack(np.divmod(np.arange(cells), side), axis=1)
    crowd = np.where(kind.hot_spots & (rng.random(cells) < 0.1), 4, 1) * kind.users_per_cell
    serving = np.repeat(np.arange(cells), crowd)
    places = centres[serving] + rng.uniform(-0.5, 0.5, (len(serving), 2))
    distance = np.linalg.norm(places[:, None] - centres, axis=2)
    neighbours = np.argsort(distance, axis=1)[:, :reach]
    distance = np.take_along_axis(distance, neighbours, axis=1).clip(0.03)
    return serving, neighbours, distance**-3.7 * 10 ** (rng.normal(0, 6, distance.shape) / 10)


def _built(downlink, arguments):
    return (Problem.from_transmitters if downlink else Problem.from_receivers)(**arguments)


def _arguments(rng, kind, cells, reach):
    serving, neighbours, path = _paths(rng, kind, cells, reach)
    K = len(serving)
    gain = path[:, :, None] * np.abs(_fading(rng, (*path.shape, kind.subcarriers))) ** 2
    watts = 10 ** rng.uniform(-4, 1)
    budget = watts * np.where(kind.loud_cells & (rng.random(cells) < 0.15), 100, 1)
    mask = budget[serving, None] * rng.uniform(0.5, 2, (K, kind.subcarriers)) / kind.subcarriers
    return {
        "gain": gain,
        "serving": serving,
        "neighbours": neighbours,
        "noise": watts * np.median(gain[:, 0]) / 10 ** (kind.snr / 10),
        "p_circuit": watts * 10 ** rng.uniform(-1.5, 0.5),
        "mu": 2.0,
        "weights": rng.uniform(0.2, 3, K) if kind.weights else np.ones(K),
        "p_cap": mask if kind.masks else None,
        **({"p_group": budget} if kind.downlink else {"p_max": budget[serving]}),
    }


def _random_powers(rng, problem):
    power = rng.random(problem.shape) * problem.p_max[:, None] / problem.subcarriers
    if problem.downlink:
        power /= np.bincount(problem.serving)[problem.serving, None]
    return power if problem.p_cap is None else np.minimum(power, problem.p_cap)


def _in_form(kind, problem):
    return written_out(problem) if kind.dense else problem


def network(seed, kind, cells):
    """With no minimum rates, and the sum rate as its objective."""
    arguments = _arguments(np.random.default_rng([seed, 2]), kind, cells, min(cells, 8))
    return _built(kind.downlink, arguments | {"objective": "sum-rate"})


def planted(seed, kind, share, cells=200):
    """A problem whose minimum rates are this share of what random powers give, and those powers."""
    problem = network(seed, kind, cells)
    power = _random_powers(np.random.default_rng([seed, 3]), problem)
    problem = problem.replace(r_min=share * score(problem, power).rates, objective=kind.objective)
    return _in_form(kind, problem), power


def tiled(seed, kind, cells=160):
    """Copies of one small network that hardly hear each other, and the copies of that network's answer."""
    rng = np.random.default_rng([seed, 4])
    size = int(rng.choice([4, 5, 7]))
    arguments = _arguments(rng, kind, size, size)
    small = _built(kind.downlink, arguments | {"objective": "sum-rate"})
    has_rates = kind.objective == "least-power" or rng.random() < 0.5
    r_min = 0.5 * score(small, _random_powers(rng, small)).rates * has_rates
    answer = solve(small.replace(r_min=r_min * (1 + 100 * FAINT), objective=kind.objective))
    assert answer.satisfied.all()

    copies = -(-cells // size)
    tile = np.repeat(np.arange(copies), small.users)
    large = {name: np.concatenate([value] * copies) if np.ndim(value) else value for name, value in arguments.items()}
    large["serving"] = large["serving"] + size * tile
    next_tile = (large["serving"] + size) % (size * copies)
    large["neighbours"] = np.column_stack([large["neighbours"] + size * tile[:, None], next_tile])
    faint = FAINT * arguments["noise"] / small.p_max.sum() * rng.random((len(tile), 1, kind.subcarriers))
    large["gain"] = np.concatenate([large["gain"], faint], axis=1)
    problem = _built(kind.downlink, large | {"r_min": np.tile(r_min, copies), "objective": kind.objective})
    return _in_form(kind, problem), np.tile(answer.power, (copies, 1))


def isolated(seed, cells, snr):
    """Downlink cells of two users that hear no other cell, and their highest sum rate under minimum rates.

    A cell's optimum spends its whole budget, so one fine grid over the first user's share of it finds that.
    """
    rng = np.random.default_rng([seed, 5])
    gain = 10 ** ((snr + rng.normal(0, 8, (cells, 2, 1))) / 10)

    def rates(share):
        power = np.stack([share, 1 - share], axis=1)
        return np.log2(1 + gain * power / (1 + gain * (1 - power)))

    hidden = rng.random((cells, 1))
    r_min = rates(hidden) * rng.random((cells, 2, 1)) * (rng.random((cells, 2, 1)) < 0.6)
    grid = rates(np.hstack([hidden, np.tile(np.linspace(0, 1, 5001), (cells, 1))]))
    optimum = np.where((grid >= r_min).all(axis=1), grid.sum(axis=1), 0).max(axis=1).sum()
    serving = np.arange(cells).repeat(2)
    links = {"gain": gain.reshape(-1, 1, 1), "serving": serving, "neighbours": serving[:, None]}
    return Problem.from_transmitters(**links, noise=1, p_group=1, r_min=r_min.ravel(), objective="sum-rate"), optimum


def overloaded(seed, cells=200, slots=4, correlation=0.999):
    """Time slots of a downlink with ten users in a cell, in which some minimum rates cannot be met."""
    rng = np.random.default_rng([seed, 6])
    kind = kind_of(seed, users_per_cell=10, hot_spots=False)
    serving, neighbours, path = _paths(rng, kind, cells, 8)
    strongest = path.argmax(axis=1)
    serving = neighbours[np.arange(len(serving)), strongest]
    settings = {
        "serving": serving,
        "neighbours": neighbours,
        "noise": 40 * np.median(path.max(axis=1)) / 10**5.7,
        "p_group": np.full(cells, 40.0),
        "p_circuit": 13.0,
        "mu": 4.7,
        "r_min": rng.choice([0, 0.2, 1, 6], len(serving), p=[0.41, 0.35, 0.19, 0.05]),
    }
    fading = _fading(rng, (*path.shape, 4))
    problems = []
    for _ in range(slots):
        problems.append(Problem.from_transmitters(gain=path[:, :, None] * np.abs(fading) ** 2, **settings))
        fading = correlation * fading + np.sqrt(1 - correlation**2) * _fading(rng, fading.shape)
    return problems


def fixed_power_rule(problem):
    """A downlink in which every cell sends one power on each subcarrier, at the level with the highest GEE."""
    levels = problem.p_max.max() / problem.subcarriers / 4.0 ** np.arange(8)
    return max((score(problem, _shared_out(problem, level)) for level in levels), key=lambda solution: solution.value)


def _shared_out(problem, level):
    """Each user, cheapest first, takes the share of one subcarrier that gives its rate. The best user has the rest."""
    signal = problem.alpha * level
    received = problem.noise + problem.gain.sum(axis=1) * level
    need = (1 - 2.0 ** -problem.r_min[:, None]) * received / signal * (1 + 1e-6)
    share = np.zeros(problem.shape)
    for cell in np.unique(problem.serving):
        members = np.flatnonzero(problem.serving == cell)
        for k in members[np.argsort(need[members].min(axis=1))]:
            fits = need[k] + share[members].sum(axis=0) <= 1
            if fits.any():
                n = np.where(fits, need[k], np.inf).argmin()
                share[k, n] = need[k, n]
        best = members[(signal / received)[members].argmax(axis=0)]
        share[best, np.arange(problem.subcarriers)] += 1 - share[members].sum(axis=0)
    return share.clip(0) * level
