"""A primal-dual interior-point method with elastic constraints, after Gould, Orban and Toint (2003).

In x = log p, on the links that carry power, each constraint is c(x) >= 0 (`model`). A budget has the barrier mu log c.
A rate has the most of mu log(c + t) + mu log t - rho t over t > 0, so the start need not meet it. Each stage maximises

    sum of w_k r_k - lambda * consumed power + those terms

by Newton's method (`newton`, `line_search`). Then interference prices choose which links are on (`active_set`), and mu
falls if the rates are met, or else rho rises (`method`).
"""
