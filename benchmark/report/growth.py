"""The verdicts on the solvers that a study expects to take linear time."""

from typing import NamedTuple

from geebench.benchmark.analysis.scaling import Fit, fit
from geebench.benchmark.analysis.table import StudyTable, column_of
from geebench.benchmark.report.labels import setting
from geebench.benchmark.statistics import LINEAR, Verdict


class Growth(NamedTuple):
    solver: str
    axis: str
    place: str  # the part and the other settings, where the study has several
    fit: Fit

    def passes(self, strict: bool) -> bool:
        """An unsure verdict passes, unless `strict`."""
        return self.fit.linear is Verdict.HOLDS or (self.fit.linear is Verdict.INCONCLUSIVE and not strict)

    def __str__(self) -> str:
        subject = f"The time of {self.solver}{self.place}"
        exponent = f"Its exponent is {self.fit.time:.2f}"
        verdict, reason, cure = self.fit.judgement
        if verdict is Verdict.HOLDS:
            return f"{subject} is linear in {self.axis}. {exponent}."
        if verdict is Verdict.FAILS and not self.fit.sizes:
            return (
                f"{subject} is not linear in {self.axis}. Even with its fixed cost, its slope on log-log axes is "
                f"surely above {LINEAR}. To get its exponent, {self.fit.choice.cure}."
            )
        if verdict is Verdict.FAILS:
            return f"{subject} is not linear in {self.axis}. {exponent}, and linear means at most {LINEAR}."
        if self.fit.sizes:
            reason += f". {exponent}"
        return f"{subject} may or may not be linear in {self.axis}; we are unsure: {reason}. To settle it, {cure}."


def expected_growths(table: StudyTable) -> list[Growth]:
    """One for each `linear_in` of the study, and each setting of its part's other axes."""
    growths = []
    for part, solver, axis in table.study.get("linear_in", []):
        runs = table.part(part)
        runs = runs[runs["solver"] == solver]
        others = [name for name in table.axes[part] if name != column_of(axis) and runs[name].nunique() > 1]
        for values, own in runs.groupby(others) if others else [((), runs)]:
            words = [setting(name, value, runs) for name, value in zip(others, values, strict=True)]
            if len(table.axes) > 1:
                words.insert(0, part)
            place = f" ({', '.join(words)})" if words else ""
            growths.append(Growth(solver, axis, place, fit(own, column_of(axis))))
    return growths
