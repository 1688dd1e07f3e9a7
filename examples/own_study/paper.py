"""Runs the study, and writes four figures and a table for a paper into the working folder."""

from pathlib import Path

import geebench.benchmark

results = geebench.benchmark.run(Path(__file__).with_name("study.toml"))
budget = results.where(part="budget")

budget.plot("gee", "p_max").figure.savefig("gee.pdf")
Path("gee.tex").write_text(budget.table("gee", by="p_max"), encoding="utf-8")
print(budget.summary("gee", by="p_max").to_string(index=False))

results.where(part="rates").plot("outage", "r_min").figure.savefig("outage.pdf")

at_one_budget = budget.where(p_max="10 dBm")
with_rates = at_one_budget.measure("rate", lambda problem, solution: solution.rates)
with_rates.plot("rate", "cdf").figure.savefig("rates.pdf")

iterative = at_one_budget.where(solver=["common-power", "pricing", "sfp-gradient"])
iterative.plot("value", "iteration").figure.savefig("convergence.pdf")
