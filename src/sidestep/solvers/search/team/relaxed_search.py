"""One run of the relaxed search, and the actions on which its labels rely."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.solvers.search.core.actions import abilities_for
from sidestep.solvers.search.core.best_case import actions_bought
from sidestep.solvers.search.core.heap import enlarged
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.label_search import LabelSearch, needs_exact_time
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.branch_bounds import effects_of
from sidestep.solvers.search.team.commitments import Commitment
from sidestep.solvers.search.team.relaxed_astar import search
from sidestep.solvers.search.team.relaxed_labels import (
    DUTY_DONE,
    POSITION,
    SKIP,
    STEP,
    TEAM_STATE,
    RelaxedInputs,
    TeamArrays,
)
from sidestep.solvers.search.team.support import UNCOMMITTED, RelaxedProblem, support_of

_SETS_AN_ARC, _MOST_SETS_UNDER_WAY = 64, 1 << 16
"""How many Pareto sets are kept for the labels that are under way on covered arcs."""


class RelaxedPlan(NamedTuple):
    """The time and risk of a relaxed solution, and the fixed actions that might achieve them."""

    time: int
    risk: float
    actions: tuple[tuple[int, Commitment], ...]  # each with the commitment that it keeps, if any


class RelaxedSearch(LabelSearch):
    """A search for the runner's best route when helpers act without being routed."""

    def __init__(self, workspace: Workspace, relaxed: RelaxedProblem, limits: Limits) -> None:
        problem, space = workspace.problem, workspace.space(limits.max_time)
        starts = space.first_nodes[relaxed.runner].tolist()
        super().__init__(workspace, space, limits, needs_exact_time(workspace, space.graph, starts))
        self._relaxed = relaxed
        self._duties = [i for i, c in enumerate(relaxed.commitments) if c.agent == relaxed.runner]
        duties = [relaxed.commitments[index] for index in self._duties]
        self._support = support = support_of(
            problem, space.model, duties, relaxed.helps, workspace.params
        )
        own = abilities_for(problem, space.model, problem.agents[relaxed.runner], workspace.params)
        own = own._replace(**{k: getattr(own, k)._replace(cost=math.inf) for k in relaxed.barred})
        self._abilities = own._replace(cheapest=min(own.cheapest, support.cheapest_source))
        money = relaxed.money if relaxed.money >= self._abilities.cheapest else -1
        if space.builder.has_sweeps and workspace.params.uses(Rule.BRANCH_BOUNDS):
            actions = actions_bought(problem, max(money, 0)) + len(relaxed.commitments)
            effects = effects_of(workspace, space.graph, relaxed)
            self.space = space.for_effects(effects, actions, relaxed.is_heuristic)
            self.space.guess_multiplier(workspace.class_multiplier)
        rows_at_once = 1 + int(np.diff(problem.looks.starts).max(initial=0))
        self._choices = np.empty(5 + rows_at_once * len(support.windows), np.int32)
        sizes = support.windows["end_sensor"] - support.windows["first_sensor"]
        self._begin(
            starts,
            risk=relaxed.helper_risk,
            money=money,
            most_choices=5
            # A label that chooses a support window makes no move.
            + len(self._choices) // space.most_moves,
            largest_reach=int(max(np.diff(own.reach.starts).max(), sizes.max(initial=0))),
            more_sets=min(_SETS_AN_ARC * len(space.graph.covered), _MOST_SETS_UNDER_WAY),
        )
        self._team = TeamArrays(
            positions=np.zeros(len(starts), POSITION),
            states=np.zeros(1, TEAM_STATE),
            ready=np.zeros((1, len(support.sources)), np.int32),
        )
        self._team.positions["covered"] = -1
        self._team.states["prepaid"] = len(relaxed.commitments)

    def relaxed_plan_of(self, label: int) -> RelaxedPlan:
        """Return the relaxed plan for a complete label.

        The runner is taken to make up for every skip of the clock by setting out later.
        """
        arrays, team, last = self._arrays, self._team, self._arrays.labels[label]
        end = max(int(last["time"]), self._workspace.problem.arrive_at or 0)
        skipped = team.states[last["state"]]["skipped"] + end - last["time"]
        stand_ins = {
            (help.action.agent, help.action.type, help.commitment): help.action.stand_ins
            for help in self._relaxed.helps
        }
        actions = []
        for index in self._states_before(label):
            state, extra = arrays.states[index], team.states[index]
            if extra["action"] == SKIP:
                continue
            agent = self._relaxed.runner
            knockout_class = extra["knockout_class"]
            kept = UNCOMMITTED
            latest = end
            if extra["action"] >= 0:
                window = self._support.windows[extra["action"]]
                agent = int(window["agent"])
                knockout_class = window["knockout_class"]
                latest = window["latest"]
                kept = int(self._support.sources[window["source"]]["commitment"])
            elif extra["action"] == DUTY_DONE:
                kept = self._duties[extra["duties_done"] - 1]
                latest = self._relaxed.commitments[kept].latest
            time = int(min(state["acted_at"] + skipped - extra["skipped"], latest))
            kind: ActionType = "confusion" if state["was_confusion"] else "knockout"
            others = stand_ins.get((agent, kind, kept), ())
            actions.append(
                (kept, Commitment(agent, kind, 1 << int(knockout_class), time, time, others))
            )
        return RelaxedPlan(end, float(last["risk"]), tuple(actions))

    def _make_capacity(self) -> None:
        super()._make_capacity()
        team, labels, states = self._team, len(self._arrays.labels), len(self._arrays.states)
        if len(team.positions) < labels:
            team = team._replace(positions=enlarged(team.positions, labels))
        if len(team.states) < states:
            team = team._replace(
                states=enlarged(team.states, states), ready=enlarged(team.ready, states)
            )
        self._team = team

    def _advance(self, pause_at: int) -> int:
        space = self.space
        relaxed = RelaxedInputs(
            graph=space.graph,
            model=space.model,
            proximity=space.proximity,
            bounds=space.bounds,
            abilities=self._abilities,
            support=self._support,
            step=np.zeros(1, STEP),
            choices=self._choices,
        )
        return search(relaxed, self._arrays, self._team, pause_at)
