"""Assembles the constraint families into one program, and reads plans from its solutions."""

import math

import numpy as np

from sidestep.model.plan import Plan, starting_at
from sidestep.model.problem import Floats
from sidestep.solvers.mip.constraints import actions, compressed, detection, movement
from sidestep.solvers.mip.constraints.copies import AgentCopy
from sidestep.solvers.mip.constraints.start_time import StartTime
from sidestep.solvers.mip.graph import entry
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import Index, Program, Term, check_memory
from sidestep.solvers.mip.reductions import Window

ENTRIES_PER_POSITION = 12
"""A low estimate, under what movement alone needs on a mesh, for refusing a huge program early."""


class Model:
    """The program for one subproblem. `copies` holds the variables of each agent in each role."""

    def __init__(self, instance: Instance, subproblem: Subproblem, windows: list[Window]) -> None:
        self._instance, self._subproblem = instance, subproblem
        positions = sum(window.size for window in windows if not window.is_unrouted(subproblem))
        check_memory(instance.control, (positions + subproblem.last) * ENTRIES_PER_POSITION)
        self.program = Program(instance.control)
        self._start_time = StartTime(self.program, instance) if instance.schedule else None
        self.copies = [
            AgentCopy(self.program, instance, subproblem, window, self._start_time)
            for window in windows
        ]
        self._risk: list[Term] = []
        self._time = self._build_printed() if subproblem.printed else self._build_tight()
        actions.add_budget(self.program, instance, self.copies)
        needs_row = subproblem.standalone or subproblem.minimise == "time"
        if needs_row and self._risk and math.isfinite(subproblem.max_risk):
            slack = 0 if subproblem.standalone else detection.SLACK
            detection.add_required_ped(self.program, self._risk, subproblem.max_risk, slack)

    @property
    def removed_fraction(self) -> float:
        """The fraction of all positions, by agent, node and step, that the reductions removed."""
        problem = self._instance.problem
        full = len(problem.agents) * self._instance.graph.count * max(self._subproblem.last, 1)
        kept = sum(int((copy.time > 0).sum()) for copy in self.copies)
        return max(1 - kept / full, 0.0)

    def costs(self) -> Floats:
        """Returns each variable's coefficient in the objective, in steps or in risk."""
        costs = np.zeros(self.program.variable_count)
        for term in self._time if self._subproblem.minimise == "time" else self._risk:
            np.add.at(costs, np.asarray(term.columns), term.weights)
        return costs

    def plan(self, values: Floats) -> Plan:
        """Returns the plan that a solution describes."""
        routes = [copy.route(values) for copy in self.copies]
        problem, end = self._instance.problem, self._instance.graph.end
        home = [route for route in routes if route.end >= 0 and entry(problem, route.start) == end]
        plan = tuple(home[:1] or [route for route in routes if route.end > 0])
        return starting_at(plan, self._start_time.chosen(values) if self._start_time else None)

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
                copy.actions.append(actions.knockouts_by_class(program, instance, copy, ability))
            self._add_confusion(copy)
            for group in copy.actions:
                actions.add_cooldown(program, copy, group)
                actions.add_dwell(program, copy, group)
            if quiet is not None:
                compressed.add_quiet(program, instance, copy, quiet)
        if quiet is not None:
            compressed.add_no_idling(program, instance, self.copies, subproblem.last)
        actions.add_no_overlap(program, self.copies, subproblem.last)
        if instance.risk_table.binary:
            for copy in self.copies:
                detection.add_sensor_counts(program, instance, copy, self.copies)
        else:
            self._add_patterns()
        return movement.add_roles(program, instance, self.copies)

    def _build_printed(self) -> list[Term]:
        program, instance, subproblem = self.program, self._instance, self._subproblem
        for copy in self.copies:
            movement.add_positions(program, instance.graph, copy, subproblem.last)
            if ability := copy.member.knockout:
                copy.actions.append(actions.knockouts_by_vertex(program, copy, ability))
            self._add_confusion(copy)
            for group in copy.actions:
                actions.add_cooldown(program, copy, group)
                actions.add_printed_dwell(program, copy, group)
        confused = actions.add_no_overlap(program, self.copies, subproblem.last)
        if instance.risk_table.binary:
            detection.add_sightings(program, instance, self.copies, subproblem.last)
        elif instance.resources.knockouts_at_once or len(instance.resources.factors) > 2:
            self._add_patterns()
        else:
            for copy in self.copies:
                self._risk += detection.add_products(
                    program, instance, copy, confused, subproblem.max_risk
                )
        return movement.add_arrival(program, instance, subproblem, self.copies)

    def _quiet_steps(self) -> Index | None:
        if not self._subproblem.compressed:
            return None
        return self.program.variables("quiet", t=np.arange(self._subproblem.last + 1))

    def _add_confusion(self, copy: AgentCopy) -> None:
        if ability := copy.member.confusion:
            copy.actions.append(
                actions.confusions_by_time(self.program, self._instance, copy, ability)
            )

    def _add_patterns(self) -> None:
        for copy in self.copies:
            self._risk += detection.add_patterns(
                self.program, self._instance, copy, self.copies, self._subproblem.max_risk
            )
