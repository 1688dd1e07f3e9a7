"""Meeting minimum rates: the constraints r_k(p) >= r_min_k of problem (3).

On one subcarrier a rate is an SINR target t, and the constraint is linear in the powers:

    (alpha_k / t_k - xi_k) p_k - sum over l of beta_kl p_l >= noise_k.

One linear solve then gives the least powers, or proves that there are none (`linear`).

On several subcarriers the feasible set is not convex, and there are two local methods. `serving` has the steps of a
solver that uses both, and `annealing` and `moves` lead from one local maximum to another.

The first is linear in K and N. Users at their minimum rates hold their SINRs, so what the J receivers hear is

    z = A z + what the others send,

with one J x J matrix A for each subcarrier (`holding`). A user's best response to that is water-filling (`response`),
and the users take turns (`sweeps`).

The second is dense, and copes with tight rates. In x = log p, on the links that carry power (`support`), each
constraint is c(x) >= 0, and a primal-dual interior-point method (`interior`) maximises

    sum of w_k r_k - lambda * consumed power + mu * sum of log c

for a falling mu. Its Newton system has one block for each subcarrier and a border for the constraints that span several
(`newton`), so a step is linear in N. `feasibility` uses it and the linear solve to serve as many users as can be.
It also takes proportional fairness and max-min (`fairness`), for which it makes fresh starts (`scouts`).
"""
