"""The ascent by interference pricing, which takes every objective and limit at every size.

Another user's rate is convex in my power, so its tangent is a lower bound on it. The slopes of those tangents are the
*prices* that I pay for interference, and my best response to them is water-filling. Under minimum rates pricing alone
oscillates. But at an optimum most users sit exactly at their minimum rates, so those *hold* their SINRs: when others
change their powers, their own follow. The rest are *free*, and hold their powers.

The cells are divided into *blocks*. A *sweep* visits them in turn, and mostly lets every user respond once. A *window*
is a block that `search` has cut out as a network of its own, and *admission* is how `search` chooses whom to serve.

Read the modules in this order.

| module                   | job                                                                          |
| `state`                  | all that the ascent knows of the links, the users and the limits             |
| `coupling`               | what a user hears and pays, and how a change reaches the others              |
| `utility`                | the objective, as a slope and a price of power for each user                 |
| `response`               | one user's response, with `targets`, `steps` and `water_levels` as its parts |
| `limits`, `limit_prices` | the use of the budgets and masks, and their prices                           |
| `visit`                  | the visit to one block                                                       |
| `sweep`                  | the passes over all the blocks, which `team` and `helpers` share out         |
| `ascent`                 | the loop around the sweep, with `beginning`, `momentum` and `closing`        |
| `common_rate`            | under max-min, the rate that all the users hold, with `largest_rate`         |
| `cold_start`             | the start, with `starts`, `handover`, `few_links` and `single_user`          |
| `sinr_cap`               | a cap on the SINR                                                            |
| `power_levels`           | powers that must be on given levels                                          |
| `exclusive`              | one user of a cell on each subcarrier                                        |
| `loading`, `blank`       | from a problem to a state, and back                                          |
| `solver`                 | the solver `pricing`                                                         |
"""

from geebench.compiled.internals import declare_tight
from geebench.solvers.pricing.solver import Pricing

__all__ = ["Pricing"]

declare_tight(__name__)
