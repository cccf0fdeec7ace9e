"""Puts the constraint families together into one program, and reads plans out of it."""

import math

import numpy as np

from sidestep.model.plan import Plan
from sidestep.model.problem import Floats
from sidestep.solvers.mip import (
    arrival,
    confusion,
    detection,
    elastic,
    evasion,
    knockout,
    movement,
    restrictions,
)
from sidestep.solvers.mip.program import Index, Program, Term, check_room
from sidestep.solvers.mip.reductions import Window
from sidestep.solvers.mip.setting import Question, Setting
from sidestep.solvers.mip.walker import Walker

ENTRIES_PER_CELL = 12
"""Fewer than the movement rows alone need on a mesh, so it refuses only what cannot fit."""


class Model:
    """`program` holds the rows; `costs()` is the objective, in steps or in risk."""

    def __init__(self, setting: Setting, question: Question, windows: list[Window]) -> None:
        self._setting, self._question = setting, question
        cells = sum(window.size for window in windows if not window.is_ghost(question))
        check_room(setting.watch, (cells + question.last) * ENTRIES_PER_CELL)
        self.program = Program(setting.watch)
        self.walkers = [Walker(self.program, setting, question, window) for window in windows]
        self._risk: list[Term] = []
        self._time = self._build_printed() if question.printed else self._build_tight()
        restrictions.add_budget(self.program, setting, self.walkers)
        needs_row = question.standalone or question.minimise == "time"
        if needs_row and self._risk and math.isfinite(question.max_risk):
            slack = 0 if question.standalone else evasion.SLACK
            evasion.add_required_ped(self.program, self._risk, question.max_risk, slack)

    @property
    def removed_share(self) -> float:
        """The share of the agents x vertices x steps position variables that were never made."""
        problem = self._setting.problem
        full = len(problem.agents) * self._setting.places.count * max(self._question.last, 1)
        kept = sum(int((walker.time > 0).sum()) for walker in self.walkers)
        return max(1 - kept / full, 0.0)

    def costs(self) -> Floats:
        costs = np.zeros(self.program.variable_count)
        for term in self._time if self._question.minimise == "time" else self._risk:
            costs[np.asarray(term.columns)] += term.weights
        return costs

    def plan(self, values: Floats) -> Plan:
        routes = [walker.route(values) for walker in self.walkers]
        end, origins = self._setting.places.end, self._setting.places.origins
        home = [route for route in routes if route.path and origins[route.agent] == end]
        return tuple(home[:1] or [route for route in routes if len(route.path) > 1])

    def _build_tight(self) -> list[Term]:
        program, setting, question = self.program, self._setting, self._question
        quiet = self._quiet_steps()
        for walker in self.walkers:
            slides: list[Term] = []
            if quiet is not None and not walker.ghost:
                slides, risk = elastic.add_slides(
                    program, setting, walker, quiet, question.max_risk
                )
                self._risk.append(risk)
            movement.add_flow(program, setting.places, walker, slides)
            if ability := walker.member.knockout:
                walker.actions.append(knockout.by_zone(program, setting, walker, ability))
            self._add_confusion(walker)
            for actions in walker.actions:
                restrictions.add_cooldown(program, walker, actions)
                restrictions.add_dwell(program, walker, actions)
            if quiet is not None:
                elastic.add_quiet(program, setting, walker, quiet)
        if quiet is not None:
            elastic.add_no_idling(program, setting, self.walkers, question.last)
        confusion.add_windows(program, self.walkers, question.last)
        if setting.hazards.binary:
            for walker in self.walkers:
                detection.add_counts(program, setting, walker, self.walkers)
        else:
            self._add_patterns()
        return arrival.add_roles(program, setting, self.walkers)

    def _build_printed(self) -> list[Term]:
        program, setting, question = self.program, self._setting, self._question
        for walker in self.walkers:
            movement.add_positions(program, setting.places, walker, question.last)
            if ability := walker.member.knockout:
                walker.actions.append(knockout.by_vertex(program, walker, ability))
            self._add_confusion(walker)
            for actions in walker.actions:
                restrictions.add_cooldown(program, walker, actions)
                restrictions.add_printed_dwell(program, walker, actions)
        confused = confusion.add_windows(program, self.walkers, question.last)
        if setting.hazards.binary:
            detection.add_sightings(program, setting, self.walkers, question.last)
        elif setting.means.knockouts_at_once or len(setting.means.factors) > 2:
            self._add_patterns()
        else:
            for walker in self.walkers:
                self._risk += evasion.add_products(
                    program, setting, walker, confused, question.max_risk
                )
        return arrival.add_arrival(program, setting, question, self.walkers)

    def _quiet_steps(self) -> Index | None:
        if not self._question.elastic:
            return None
        return self.program.variables("quiet", t=np.arange(self._question.last + 1))

    def _add_confusion(self, walker: Walker) -> None:
        if ability := walker.member.confusion:
            walker.actions.append(confusion.by_time(self.program, self._setting, walker, ability))

    def _add_patterns(self) -> None:
        for walker in self.walkers:
            self._risk += evasion.add_patterns(
                self.program, self._setting, walker, self.walkers, self._question.max_risk
            )
