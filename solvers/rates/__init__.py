"""The methods for minimum rates, r_k(p) >= r_min_k in problem (3), and for the objectives that are no ratio.

- `linear`: on one subcarrier the constraints are linear in the powers, so max-min and least power are exact.
- `fixed_sinr`: sweeps in which the users at their minimum rates hold their SINRs. Linear in K and N for given cells.
- `interior`: a primal-dual interior-point method. It is dense, and copes with rates that can only just be met.
- `power_control`: least powers by iterative water-filling. It ignores the objective, and is linear in the gains.
- `admission`: powers that meet the rates, by those methods; or whom to drop.

Each is a function from powers to powers. `solvers.search` decides which runs when.
"""
