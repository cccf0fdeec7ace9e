"""What `assess` hands back, and the order of its cases."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from sidestep.analysis.study.text import assessment_html
from sidestep.model.problem import Objective
from sidestep.model.result import FORMAT_VERSION, Result, Status
from sidestep.scenario.schema import Response
from sidestep.scenario.schema.units import seconds_in
from sidestep.scenario.study import Study


class AssessedCase(NamedTuple):
    """One case of a study, as a value for each axis, and the best plan of its agents."""

    case: dict[str, str]
    result: Result

    def to_dict(self) -> dict[str, Any]:
        return {"case": dict(self.case), "result": self.result.to_dict()}


@dataclass(frozen=True)
class Assessment:
    """The result of every case of a study, with the worst for the defenders first.

    A case that was not judged comes before all others, since it may be the worst. A case with a
    plan that is not proven best is ranked by that plan, although a better plan may exist.
    """

    cases: tuple[AssessedCase, ...]
    study: Study = field(repr=False)
    seconds: float = 0.0

    @classmethod
    def _ranked(cls, study: Study, cases: Iterable[AssessedCase], seconds: float = 0.0) -> Self:
        """Return the assessment of these cases. Cases that tie keep the order that they have."""
        pairs = [(each, study.scenario(each.case).goal.objective) for each in cases]
        by_time = all(objective == "fastest" for _, objective in pairs)

        def key(pair: tuple[AssessedCase, Objective]) -> tuple[float, ...]:
            each, objective = pair
            is_by_risk = objective == "fastest" and not by_time  # times and chances do not compare
            response = study.scenario(each.case).response
            return severity(each.result, "safest" if is_by_risk else objective, response)

        return cls(tuple(each for each, _ in sorted(pairs, key=key)), study, seconds)

    @property
    def status(self) -> Status:
        """The least settled status of any case. It is `infeasible` only if no case has a plan."""
        statuses = {each.result.status for each in self.cases}
        order: tuple[Status, ...] = ("unknown", "feasible", "optimal")
        return next((status for status in order if status in statuses), "infeasible")

    def to_dict(self) -> dict[str, Any]:
        """Return the assessment format, ready for `json.dump`."""
        return {"version": FORMAT_VERSION, "cases": [each.to_dict() for each in self.cases]}

    def _repr_html_(self) -> str:
        return assessment_html(self.study, self.cases)


def severity(
    result: Result, objective: Objective, response: Response | None = None
) -> tuple[float, ...]:
    """Return a key that sorts results from the worst for the defenders to the best.

    Results that were not judged come first, and proofs that there is no plan last. Times are in
    seconds where a step has a length, since that length may differ between cases. Chances are
    rounded, so that the order in which they were summed cannot break a tie. Of two equal chances,
    the worse is that of the plan that leaves its `response` less time to spare.
    """
    if result.time is None or result.log_ped is None:
        return (math.inf if result.status == "infeasible" else -math.inf,)
    time = result.time if result.duration_seconds is None else result.duration_seconds
    risk = abs(result.log_ped)
    if objective == "weakest":
        estimate = result.interruption_estimate or 0.0
        risk = -math.log1p(-estimate) if estimate < 1 else math.inf
    if response and objective != "fastest":
        wait = response.time
        time -= wait * (result.step_seconds or 1) if isinstance(wait, int) else seconds_in(wait)
    risk, time = float(f"{risk:.11g}"), float(f"{time:.11g}")
    return (0, time, risk) if objective == "fastest" else (0, risk, time)
