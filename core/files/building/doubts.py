"""What is legal in a file but probably a mistake. Each doubt names its cure."""

from collections.abc import Iterator

import numpy as np

from geebench.files.names import squeezed
from geebench.files.reading import Reading
from geebench.problem import Problem, arrays_of

PLAUSIBLE_SNR = (-50.0, 150.0)  # dB, of the best link at full power
LOSSES = (30.0, 250.0)  # dB: where path losses lie
LEAST_LOSS = 0.1  # dB; losses that are all smaller are probably linear gains
LARGEST_LOSS = 400.0  # dB; larger losses are probably linear
MOST_NAMED = 10
MARGIN = 3.0  # dB by which direct links must be the weaker to raise a doubt


def doubts(problem: Problem, how: Reading) -> Iterator[str]:
    """About a file's first problem. Files that `save` wrote raise none about their layout."""
    net = arrays_of(problem)
    foreign = "format_version" not in how.origins
    if foreign and problem.gain is not None and problem.serving is not None and not (how.axes or net.sparse):
        idle = sorted(set(range(problem.gain.shape[1])) - set(problem.serving.tolist()))
        if idle:
            more = f" and {len(idle) - MOST_NAMED:,} more" if len(idle) > MOST_NAMED else ""
            ends = "transmitters" if problem.downlink else "receivers"
            named = ", ".join(map(str, idle[:MOST_NAMED]))
            yield (f"the {ends} {named}{more} serve no one; if that axis is something else, such as "
                   'subcarriers, name the axes with --axes "user subcarrier" (axes=...)')  # fmt: skip
    yield from dict.fromkeys(how.doubts)
    if foreign and not net.alpha.any():
        yield "every direct gain is 0, so no user has a rate; check serving, and the unit of the gains (--db, --loss)"
    if foreign and not (how.loss or how.amplitude) and _like_losses(problem, how):
        yield "the gains look like path losses in dB; if they are, use --loss (loss=True)"
    with np.errstate(all="ignore"):
        snr = 10 * np.log10((net.alpha * net.p_max / net.noise).max())
    if np.isfinite(snr) and not PLAUSIBLE_SNR[0] < snr < PLAUSIBLE_SNR[1]:
        yield (f"the best link has an SNR of {snr:.0f} dB at full power; check that noise is a power in W, not a "
               "density (--noise, or --take noise=VARIABLE), and the unit of the gains (--db, --loss)")  # fmt: skip


def linear_losses(name: str, losses: np.ndarray) -> str:
    """A doubt if losses that should be in dB are far too large for that, or all too small; else nothing."""
    known = losses[np.isfinite(losses) & (losses != 0)]
    if known.size and np.median(known) > LARGEST_LOSS:
        return (f"the losses in {name} look linear, with a median of {np.median(known):.3g}, but --loss takes dB; save "
                "10 log10 of them, or their inverses as gains")  # fmt: skip
    if known.size and known.min() > 0 and known.max() < LEAST_LOSS:
        return (
            f"the losses in {name} are all below {LEAST_LOSS} dB, and look linear; if they are gains, leave out --loss"
        )
    return ""


def _like_losses(problem: Problem, how: Reading) -> bool:
    """Losses taken for gains are large, and largest on the links that are not wanted."""
    net = arrays_of(problem)
    direct = net.alpha[net.alpha > 0]
    every = net.gain[net.gain > 0]
    if "loss" in squeezed(how.origins.get("gain", "")) and direct.min(initial=1.0) >= 1:
        return True
    if not direct.size:
        return False
    if how.db:
        direct = 10 * np.log10(direct)
        every = 10 * np.log10(every)
    large = (
        LOSSES[0] < min(direct.min(), every.min(initial=np.inf)) and max(direct.max(), every.max(initial=0)) < LOSSES[1]
    )
    reversed_ = every.size > 0 and every.mean() > max(direct.mean() + MARGIN, 0.0)
    return bool(large or reversed_ if how.db else large and reversed_)
