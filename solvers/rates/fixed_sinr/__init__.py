"""Interference pricing in which the users at their minimum rates hold their SINRs.

Under minimum rates pricing alone oscillates, since a user at its minimum rate often sits at a minimum of the Lagrangian
in its own power. But at an optimum most users are exactly there. So those hold their SINRs, as in the power control of
Foschini and Miljanic (1993), and the others hold their powers. What the J cells hear is then linear in the free powers,

    z = A z + what the free links send,

with one J x J matrix A for each subcarrier. A user's best response to that is water-filling.

| module         | job                                                                   |
| `method`       | the way in from Python                                                |
| `ascent`       | repeats the sweep until it reaches a local maximum                    |
| `sweep`        | lets the users respond in turn                                        |
| `response`     | one user's response                                                   |
| `utility`      | each user's own term of the objective                                 |
| `limit_prices` | the prices that keep the budgets and masks                            |
| `common_rate`  | under max-min, the rate that all the users hold                       |
| `iterate`      | measures the rates and the limits, and mends what the sweeps leave    |
| `state`        | keeps z and the inverse of I - A up to date                           |
"""
