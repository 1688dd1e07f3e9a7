"""Runs the study, and writes two figures and a table for a paper into the working folder."""

from pathlib import Path

import geebench.benchmark

results = geebench.benchmark.run(Path(__file__).with_name("study.toml")).where(part="budget")

results.plot("gee", "p_max").figure.savefig("gee.pdf")

at_one_budget = results.where(p_max="-20 dBW")
with_rates = at_one_budget.measure("rate", lambda problem, solution: solution.rates)
with_rates.plot("rate", "cdf").figure.savefig("rates.pdf")

table = results.summary("gee", by="p_max")
table.to_latex("gee.tex", index=False, float_format="%.4g")
print(table.to_string(index=False))
