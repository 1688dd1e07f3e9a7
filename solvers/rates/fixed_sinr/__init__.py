"""Interference pricing in which the users at their minimum rates hold their SINRs.

Under minimum rates pricing alone oscillates, since a user at its minimum rate often sits at a minimum of the Lagrangian
in its own power. But at an optimum most users are exactly there. So those hold their SINRs, as in the power control of
Foschini and Miljanic (1993), and the others hold their powers. What the J cells hear is then linear in the free powers,

    z = A z + what the free links send,

with one J x J matrix A for each subcarrier (`state`). A user's best response to that is water-filling (`response`), for
its own term of the objective (`utility`), and the users take turns (`sweep`). Under max-min they all hold a share of
one rate (`common_rate`). `iterate` measures where they stand, and `method` is the way in.
"""
