"""Turns a study and a spend, or a required level, into a `Placement`."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

from sidestep.analysis.answer import answer, build_within
from sidestep.analysis.placement.buying import Bought, Buyer
from sidestep.analysis.placement.choices import Purchase
from sidestep.analysis.placement.constraint_generation import ConstraintGeneration
from sidestep.analysis.placement.findings import CurvePoint, PlacedCase, Placement
from sidestep.analysis.placement.hints import Hints, out_of_reach, why_nothing_helps
from sidestep.analysis.placement.items import items_of
from sidestep.analysis.placement.model import (
    NO_PLAN,
    Aim,
    Protection,
    Rules,
    risk_of_chance,
)
from sidestep.analysis.placement.progress import before_text, report
from sidestep.analysis.placement.stock import Stock, stock_of
from sidestep.analysis.placement.subproblems import Solved, Subproblems
from sidestep.analysis.study.findings import severity
from sidestep.model.problem import TOLERANCE
from sidestep.model.result import Result, Status
from sidestep.model.status_wording import is_proof
from sidestep.planning.solving import despite_ctrl_c, result_of
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.study import Study, warnings_merged
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.errors import InputError, shown
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World, build_world

_ALL_RULES = Rules()
_OTHER_NETWORK = (
    "the layout is best on a mesh that follows the lines of all the candidates, but its figures "
    "differ a little on the mesh that follows only its own"
)
_RANDOM_START = (
    "with a random start, each purchase is judged by the best plan that was found against it, and "
    "no such plan is proven best"
)
_TIME_FRACTION_OF_THE_ANSWER = 0.5
"""The fraction of the time left that the answer gets, if a curve is asked for too."""


def place(
    scenario: Scenario | Study,
    spend: float | None = None,
    time_limit: float | None = None,
    *,
    curve: bool = False,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    require: float | None = None,
) -> Placement:
    """Choose the candidates and upgrades to buy for a scenario, or for all the cases of a study.

    With `spend` alone, the purchase costs at most that and makes the worst case as good as it can
    be. With `require`, it is the cheapest at which every case has at least that chance of
    interruption, within any `spend`. With `curve`, the best purchase for each smaller spend is
    found too. If a limit stops the search, it returns the best purchase so far and a bound.
    """
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    return placement_of(Study.of(scenario), spend, control, require=require, curve=curve)


def placement_of(
    subject: World | Study,
    spend: float | None,
    control: RunControl,
    *,
    require: float | None = None,
    curve: bool = False,
    _rules: Rules = _ALL_RULES,
) -> Placement:
    """Return what `place` does, under a run control. For a world, only candidates are for sale."""
    spend, require = _checked(spend, require)
    study = Study.of(subject.scenario) if isinstance(subject, World) else subject
    nothing_known = _undecided(study, spend, require)
    with warnings_merged(study):
        try:
            worlds = [subject] if isinstance(subject, World) else _worlds_of(study, control)
            stock = stock_of(study, worlds, with_upgrades=isinstance(subject, Study))
            is_timed = require is None and all(w.problem.objective == "fastest" for w in worlds)
            run = _Run(Subproblems(stock, worlds, is_timed, _rules), control)
        except (StoppedError, KeyboardInterrupt) as stop:
            return _stopped(nothing_known, control.acknowledge(stop), [], control)
        _check_something_is_for_sale(stock, worlds[0].scenario, spend if require is None else None)
        try:
            run.solve_as_it_stands()
        except (StoppedError, KeyboardInterrupt) as stop:
            return _stopped(nothing_known, control.acknowledge(stop), run.before, control)
    with quietly():
        return despite_ctrl_c(lambda: run.placement(nothing_known, curve), control)


class _Decision(NamedTuple):
    """A purchase, with the fields of a `Placement` that say what is proven about it."""

    purchase: Purchase
    status: Status
    bound: float | None
    reason: str | None
    hints: Hints = Hints()


class _Run:
    """One run of `place`: it asks the buyer, and turns the purchase into results."""

    def __init__(self, subproblems: Subproblems, control: RunControl) -> None:
        self._subproblems, self._control = subproblems, control
        self._worlds, self._stock = subproblems.worlds, subproblems.stock
        self._buyer = Buyer(
            ConstraintGeneration(subproblems, partial(report, control, subproblems))
        )
        self.before: list[Result] = []

    def solve_as_it_stands(self) -> None:
        """Solve every case with nothing bought, and keep the results in `before`.

        Those results come first, since they need none of the work on what candidates see.
        """
        nothing, control = self._buyer.nothing, self._control
        for case, world in zip(self._stock.study.cases, self._worlds, strict=True):
            control.check()
            allowed = control.within(control.seconds_left / (3 + len(self._worlds)), quiet=True)
            self.before.append(answer(world, "auto", allowed))
            control.report(before_text(world, case, self.before[-1]))
        for number, world in enumerate(self._worlds):
            solved = nothing.choice.solved(number, (), control)
            is_better = solved.outcome.proven or self.before[number].time is None
            if is_better and not is_proof(self.before[number].status):
                self.before[number] = self._result(world, nothing, number)

    def placement(self, asked: Placement, with_curve: bool) -> Placement:
        """Return the answer to the question that an undecided placement holds."""
        # The worlds after the purchase take about as long to build and solve as those before did.
        control, buyer = self._control, self._buyer
        reserve = min(control.seconds, control.seconds_left / 5) * (len(self._worlds) > 1)
        control = control.within(control.seconds_left - reserve)
        first = control.within(
            control.seconds_left * (_TIME_FRACTION_OF_THE_ANSWER if with_curve else 1)
        )
        if asked.require is None:
            assert asked.spend is not None
            dearest = buyer.best_within(asked.spend, first)
            decision = self._within_spend(dearest, asked.spend, first)
            if with_curve and len(self._worlds) > 1:
                dearest = buyer.finished(dearest, control, in_each_case=False)
        else:
            decision = self._reaching(asked.require, asked.spend, first)
            if with_curve:
                is_reached = decision.status in ("optimal", "feasible")
                spend = decision.purchase.cost if is_reached else buyer.money_for(asked.spend)
                dearest = buyer.best_within(
                    spend, control.within(control.seconds_left / 3), shares=False
                )
        points = tuple(map(_point, buyer.curve(dearest, control))) if with_curve else ()
        return despite_ctrl_c(
            lambda: self._completed(replace(asked, curve=points), decision), control
        )

    def _within_spend(self, bought: Bought, spend: float, control: RunControl) -> _Decision:
        purchase, _, reason = bought
        hints = Hints()
        if not (reason or purchase.worst().beats(self._buyer.nothing.worst())):
            allowed = control.within(control.seconds_left / 2)
            hints = why_nothing_helps(self._buyer, purchase.worst_first[0], spend, allowed)
        status: Status = "feasible" if reason else "optimal"
        return _Decision(purchase, status, bought.stated_bound, reason, hints)

    def _reaching(self, require: float, spend: float | None, control: RunControl) -> _Decision:
        buyer = self._buyer
        level = NO_PLAN if require == 1 else Protection(0, risk_of_chance(require))
        aim = Aim(buyer.money_for(spend), (level.just_under,) * len(self._worlds))
        purchase, bound, reason = buyer.cheapest_meeting(aim, control)
        least = abs(bound) if math.isfinite(bound) else None
        if purchase is None and reason is None:
            reason, hints = out_of_reach(buyer, aim, spend, require, control)
            return _Decision(buyer.nothing, "infeasible", None, reason, hints)
        if purchase is None:
            return _Decision(buyer.nothing, "unknown", least, reason)
        if reason:
            return _Decision(purchase, "feasible", least, reason)
        hints = Hints([] if purchase.size else ["The required level is reached as it is."])
        return _Decision(purchase, "optimal", purchase.cost, None, hints)

    def _completed(self, asked: Placement, decision: _Decision) -> Placement:
        """Return the placement, with the results of the study in which the purchase is made."""
        purchase, status, bound, reason, hints = decision
        if status == "optimal" and purchase.is_assumed:
            status, reason = "feasible", _RANDOM_START
        study, cases = self._stock.study_with(purchase.choice.upgrades, purchase.layout), []
        for number, (case, world) in enumerate(zip(study.cases, self._worlds, strict=True)):
            scenario, after = study.scenario(case), self.before[number]
            is_proven_since = purchase.solves[number].outcome.proven and not is_proof(after.status)
            if purchase.size or is_proven_since:
                after = self._result(build_world(scenario, like=world), purchase, number)
            if status == "optimal" and not _agrees(after, purchase.solves[number], world):
                status, bound, reason = "feasible", None, _OTHER_NETWORK
            before = self.before[number] if purchase.size else after
            cases.append(PlacedCase(case, before, after, world.scenario, scenario))
        placement = _with_cases(asked, cases)
        worst_first = [study.cases.index(dict(each.case)) for each in placement.cases]
        items = items_of(purchase, study, worst_first)
        if placement.after.status == "unknown":
            status, reason = "unknown", reason or placement.after.reason
        return replace(
            placement,
            status=status,
            chosen=tuple(item.name for item in items),
            cost=purchase.cost,
            bound=bound,
            reason=reason,
            seconds=self._control.seconds,
            stats={
                "candidates": len(self._stock.candidates),
                "upgrades": len(self._stock.upgrades),
                "solves": self._subproblems.solves,
                "nodes": self._buyer.search.nodes,
                **({"helpful_spend": hints.helpful_spend} if hints.helpful_spend else {}),
            },
            items=items,
            hints=tuple(hints.sentences),
            study=study if study.axes else None,
        )

    def _result(self, world: World, purchase: Purchase, case: int) -> Result:
        """Return what `solve` gives for a world or, if time is short, the subproblem's own plan."""
        control, solved = self._control, purchase.solves[case]
        layouts = self._subproblems.problems_of(purchase.choice.situation(case), None)
        ours, theirs = ((p.target, p.exit, p.starts) for p in (world.problem, layouts.whole))
        allowed = control.within(control.seconds_left / 2, quiet=True)
        if ours != theirs or not world.ground.has_arcs_of(layouts.ground):
            return answer(world, "auto", allowed)
        has_time = control.seconds_left > 20 * solved.seconds or solved.time is None
        if (solved.outcome.proven or solved.is_assumed) and has_time and not control.stopped():
            result = answer(world, "auto", allowed)
            if is_proof(result.status) or (solved.is_assumed and not allowed.stopped()):
                return result
        return result_of(world, solved.outcome, "search", control)


def _point(bought: Bought) -> CurvePoint:
    purchase, case = bought.purchase, bought.purchase.worst_first[0]
    solved = purchase.solves[case]
    has_plan = solved.time is not None
    proven: Status = "optimal" if has_plan else "infeasible"
    return CurvePoint(
        cost=purchase.cost,
        chosen=tuple(purchase.names),
        status="feasible" if bought.reason or purchase.is_assumed else "optimal",
        bound=bought.stated_bound,
        plan=proven if solved.outcome.proven else "feasible" if has_plan else "unknown",
        time=solved.time,
        ped=math.exp(-solved.risk) if has_plan else None,
        log_ped=0.0 - solved.risk if has_plan else None,
        chance=solved.chance,
        case=purchase.choice.subproblems.stock.study.cases[case],
        step_seconds=solved.step_seconds,
    )


def _worlds_of(study: Study, control: RunControl) -> list[World]:
    first, *others = map(study.scenario, study.cases)
    worlds = [build_within(first, control)]
    for scenario in others:
        control.check()
        worlds.append(build_world(scenario, worlds[-1], control))
    return worlds


def _agrees(result: Result, solved: Solved, world: World) -> bool:
    """Return whether a result has the figures that the search found, as far as both are proven."""
    if not (solved.outcome.proven and is_proof(result.status)):
        return True
    if result.time is None or solved.time is None or solved.chance is None:
        return result.time == solved.time
    if world.problem.objective == "weakest":
        return math.isclose(
            result.interruption_estimate or 0, solved.chance, abs_tol=10 * TOLERANCE
        )
    same_risk = math.isclose(-(result.log_ped or 0), solved.risk, abs_tol=10 * TOLERANCE)
    return same_risk and (world.problem.objective != "fastest" or result.time == solved.time)


def _undecided(study: Study, spend: float | None, require: float | None) -> Placement:
    """Return the placement that only holds the question."""
    result, scenario = Result("unknown"), study.scenario(study.cases[0])
    return Placement(
        status="unknown",
        chosen=(),
        cost=0.0,
        bound=None,
        before=result,
        after=result,
        spend=spend,
        scenario=scenario,
        require=require,
        original=study if study.axes else scenario,
        study=study if study.axes else None,
    )


def _stopped(
    asked: Placement, reason: str, results: Sequence[Result], control: RunControl
) -> Placement:
    """Return the placement of a run that was stopped when only its first cases had `results`."""
    assert asked.original is not None
    study, cases = Study.of(asked.original), []
    unknown = Result("unknown", reason=reason, seconds=control.seconds)
    for case, result in zip_longest(study.cases, results):
        scenario, result = study.scenario(case), result or unknown
        cases.append(PlacedCase(case, result, result, scenario, scenario))
    return replace(_with_cases(asked, cases), reason=reason, seconds=control.seconds)


def _with_cases(asked: Placement, cases: Sequence[PlacedCase]) -> Placement:
    """Return a placement with these cases, the worst first, and with the worst results."""
    is_timed = asked.require is None and all(
        each.scenario_before.goal.objective == "fastest" for each in cases
    )

    def rank(scenario: Scenario, result: Result) -> tuple[float, ...]:
        is_by_risk = scenario.goal.objective == "fastest" and not is_timed
        objective = "safest" if is_by_risk else scenario.goal.objective
        return severity(result, objective, scenario.response)

    ranked = sorted(cases, key=lambda each: rank(each.scenario_after, each.after))
    before = min(ranked, key=lambda each: rank(each.scenario_before, each.before)).before
    worst = ranked[0]
    return replace(
        asked, before=before, after=worst.after, scenario=worst.scenario_after, cases=tuple(ranked)
    )


def _checked(spend: object, require: object) -> tuple[float | None, float | None]:
    if spend is None and require is None:
        raise InputError("the spend is missing; give a spend, a level to require, or both")
    money = _number(spend, "the spend", "3")
    if money is not None and not 0 <= money < math.inf:
        raise InputError(f"the spend is {money:g}; give a finite number that is 0 or more")
    level = _number(require, "the required level", "0.9")
    if level is not None and not 0 <= level <= 1:
        hint = "give a chance from 0 to 1, such as 0.9 for 90%"
        raise InputError(f"the required level is {level:g}; {hint}")
    return money, level


def _number(value: object, name: str, example: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise InputError(f"{name} is {shown(value)}; give a number, such as {example}")
    return float(value)


def _check_something_is_for_sale(stock: Stock, scenario: Scenario, spend: float | None) -> None:
    """Refuse a study with no items, and a lone scenario whose candidates all cost too much."""
    if not stock.costs:
        found = "all of them are bought already" if scenario.candidates else "found none"
        hint = "list sensors that could be added, as in candidates: [{at: [20, 30], radius: 60}]"
        raise error_at(scenario, ("candidates",), f"{found}; {hint}, or list upgrades")
    cheapest, is_lone = min(stock.costs), not (stock.upgrades or stock.study.axes)
    if is_lone and spend is not None and cheapest > spend * (1 + TOLERANCE):
        found = (
            f"a spend of {spend:g} buys nothing, since the cheapest candidate costs {cheapest:g}"
        )
        raise InputError(f"{found}; raise the spend")
