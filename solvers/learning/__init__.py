"""Algorithms 1 to 5 of D'Oro, Zappone, Palazzo and Lops (2018). Equation numbers are the paper's.

The GEE is a sum rate over a consumed power. Dinkelbach's method (Algorithm 1) turns that ratio into a sequence of
problems (4): maximise rate - lambda * power. The paper treats each as a game, in which that difference is every user's
utility. The users take turns. Each improves its own powers, which is called a better response, by maximising a concave
lower bound (12) with a learning rule (Algorithm 2). Algorithms 3, 4 and 5 differ only in that response.

What the paper says:
    dynamics.py       Algorithm 1, around the turns of the users
    game.py           the game's state, and its potential (6)
    utility.py        one user's lower bound (12) to (14), and its marginal utility (17)
    exponential.py    Algorithm 2
    plain.py          Algorithm 3's response, which ignores minimum rates
    barrier.py        Algorithm 4's response, with a barrier (22) for minimum rates
    floors.py         Algorithm 5's response, with least powers (33) for minimum rates

What we added:
    solvers.py        the options, the start, and Algorithm 5's second run
    responses.py      the list of the responses, through which the dynamics call them
    stopping.py       when the dynamics are at rest or cycle, and which iterate is returned
    learning_rule.py  how a response starts Algorithm 2, and how long it lets it run
    step_size.py      our step size for Algorithm 2; other_steps.py has two more
    hearers.py        the users who hear a response, in any form of network
    faint_users.py    a series that stands in for the many faint users of a crowded receiver
    barrier_step.py   the check of Algorithm 4's step, on the true potential or on barrier_model.py
"""

from geebench.solvers.learning.solvers import Alg3, Alg4, Alg5

__all__ = ["Alg3", "Alg4", "Alg5"]
