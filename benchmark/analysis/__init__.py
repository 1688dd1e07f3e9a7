"""From rows to statistics: the table of runs, the rule for what a run counts as, averages, rankings and exponents."""
