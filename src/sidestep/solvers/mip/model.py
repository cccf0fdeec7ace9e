"""Puts the constraint families together into one program, and reads plans out of it."""

import math

import numpy as np

from sidestep.model.plan import Plan
from sidestep.model.problem import Floats
from sidestep.solvers.mip import (
    arrival,
    compressed,
    confusion,
    detection,
    evasion,
    knockout,
    movement,
    restrictions,
)
from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.expansion import entry
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import Index, Program, Term, check_room
from sidestep.solvers.mip.windows import Window

ENTRIES_PER_POSITION = 12
"""Fewer than the movement rows alone need on a mesh, so it refuses only what cannot fit."""


class Model:
    """`program` holds the rows; `costs()` is the objective, in steps or in risk."""

    def __init__(self, instance: Instance, subproblem: Subproblem, windows: list[Window]) -> None:
        self._instance, self._subproblem = instance, subproblem
        positions = sum(window.size for window in windows if not window.is_unrouted(subproblem))
        check_room(instance.control, (positions + subproblem.last) * ENTRIES_PER_POSITION)
        self.program = Program(instance.control)
        self.copies = [AgentCopy(self.program, instance, subproblem, window) for window in windows]
        self._risk: list[Term] = []
        self._time = self._build_printed() if subproblem.printed else self._build_tight()
        restrictions.add_budget(self.program, instance, self.copies)
        needs_row = subproblem.standalone or subproblem.minimise == "time"
        if needs_row and self._risk and math.isfinite(subproblem.max_risk):
            slack = 0 if subproblem.standalone else evasion.SLACK
            evasion.add_required_ped(self.program, self._risk, subproblem.max_risk, slack)

    @property
    def removed_share(self) -> float:
        """The share of the agents x vertices x steps position variables that were never made."""
        problem = self._instance.problem
        full = len(problem.agents) * self._instance.graph.count * max(self._subproblem.last, 1)
        kept = sum(int((copy.time > 0).sum()) for copy in self.copies)
        return max(1 - kept / full, 0.0)

    def costs(self) -> Floats:
        costs = np.zeros(self.program.variable_count)
        for term in self._time if self._subproblem.minimise == "time" else self._risk:
            np.add.at(costs, np.asarray(term.columns), term.weights)
        return costs

    def plan(self, values: Floats) -> Plan:
        routes = [copy.route(values) for copy in self.copies]
        problem, end = self._instance.problem, self._instance.graph.end
        home = [route for route in routes if route.end >= 0 and entry(problem, route.start) == end]
        return tuple(home[:1] or [route for route in routes if route.end > 0])

    def _build_tight(self) -> list[Term]:
        program, instance, subproblem = self.program, self._instance, self._subproblem
        quiet = self._quiet_steps()
        for copy in self.copies:
            untimed: list[Term] = []
            if quiet is not None and not copy.unrouted:
                untimed, risk = compressed.add_untimed(
                    program, instance, copy, quiet, subproblem.max_risk
                )
                self._risk.append(risk)
            movement.add_flow(program, instance.graph, copy, untimed)
            if ability := copy.member.knockout:
                copy.actions.append(knockout.by_zone(program, instance, copy, ability))
            self._add_confusion(copy)
            for actions in copy.actions:
                restrictions.add_cooldown(program, copy, actions)
                restrictions.add_dwell(program, copy, actions)
            if quiet is not None:
                compressed.add_quiet(program, instance, copy, quiet)
        if quiet is not None:
            compressed.add_no_idling(program, instance, self.copies, subproblem.last)
        confusion.add_no_overlap(program, self.copies, subproblem.last)
        if instance.risk_table.binary:
            for copy in self.copies:
                detection.add_counts(program, instance, copy, self.copies)
        else:
            self._add_patterns()
        return arrival.add_roles(program, instance, self.copies)

    def _build_printed(self) -> list[Term]:
        program, instance, subproblem = self.program, self._instance, self._subproblem
        for copy in self.copies:
            movement.add_positions(program, instance.graph, copy, subproblem.last)
            if ability := copy.member.knockout:
                copy.actions.append(knockout.by_vertex(program, copy, ability))
            self._add_confusion(copy)
            for actions in copy.actions:
                restrictions.add_cooldown(program, copy, actions)
                restrictions.add_printed_dwell(program, copy, actions)
        confused = confusion.add_no_overlap(program, self.copies, subproblem.last)
        if instance.risk_table.binary:
            detection.add_sightings(program, instance, self.copies, subproblem.last)
        elif instance.resources.knockouts_at_once or len(instance.resources.factors) > 2:
            self._add_patterns()
        else:
            for copy in self.copies:
                self._risk += evasion.add_products(
                    program, instance, copy, confused, subproblem.max_risk
                )
        return arrival.add_arrival(program, instance, subproblem, self.copies)

    def _quiet_steps(self) -> Index | None:
        if not self._subproblem.compressed:
            return None
        return self.program.variables("quiet", t=np.arange(self._subproblem.last + 1))

    def _add_confusion(self, copy: AgentCopy) -> None:
        if ability := copy.member.confusion:
            copy.actions.append(confusion.by_time(self.program, self._instance, copy, ability))

    def _add_patterns(self) -> None:
        for copy in self.copies:
            self._risk += evasion.add_patterns(
                self.program, self._instance, copy, self.copies, self._subproblem.max_risk
            )
