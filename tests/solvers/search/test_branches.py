"""Single branches of a team's search, whose faults the other branches would hide."""

import math

import pytest

from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import DEFAULT_PARAMS
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import search_graph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.branches import Branch, by_wait, relaxation
from sidestep.solvers.search.team.class_sets import every_class
from sidestep.solvers.search.team.commitments import Commitment
from sidestep.solvers.search.team.relaxed_search import RelaxedPlan, RelaxedSearch
from sidestep.solvers.search.team.support_windows import SupportWindowFinder
from sidestep.support.run_control import RunControl
from tests.solvers.corridors import problem_of
from tests.solvers.search.test_traps import SAFEST, TRAPS, agent, eye, field, knockout

VIGIL, _ = TRAPS["WAITING_HELPER: it waits in view, since the way in shuts"]


class Team:
    """Agent 0 is the runner."""

    def __init__(self, data, params=DEFAULT_PARAMS):
        self.problem = problem = problem_of(data)
        self.workspace = workspace = Workspace(problem, RunControl(), params, with_helpers=True)
        self.limits = limits = Incumbent(problem, problem.max_risk, RunControl()).limits()
        whole = search_graph(problem, workspace.distances, workspace.model, None, RunControl())
        self.finder = SupportWindowFinder(workspace, *whole, limits.max_time, limits.max_risk)

    def knockout(self, agent, earliest, latest):
        classes = every_class(self.problem.agents[agent].knockout.reach)
        return Commitment(agent, "knockout", classes, earliest, latest)

    def relaxed(self, *commitments):
        return relaxation(self.workspace, self.finder, Branch(0, commitments), self.limits.max_time)

    def relaxed_plan(self, *commitments):
        search = RelaxedSearch(self.workspace, self.relaxed(*commitments), self.limits)
        return search.relaxed_plan_of(search.next_label())


@pytest.mark.parametrize("first", [(1,), (1, 2)])
def test_a_pool_may_act_again_on_the_risk_that_one_of_it_has_run(first):
    data, answer = TRAPS["POOLED_HELPERS: one that acts twice runs its risk once"]
    team = Team(data | {"goal": {"deadline": 9}})
    action = team.knockout(1, 1, 9)
    relaxed = team.relaxed(action.left_to(*first), action.left_to(1, 2))
    assert relaxed.helper_risk == pytest.approx(-math.log(answer[1]))
    assert [help.least_risk for help in relaxed.helps] == [0, 0]


def test_the_safer_way_round_is_too_late_for_the_runners_commitment():
    sensors = eye("a", 0.1), eye("b", off="k"), eye("c", off="j")
    terms = {"knockout": knockout(1), "budget": 2, "goal": SAFEST}
    ways = "s a m n k b c t, s p q m, h 6:j"
    team = Team(field(ways, *sensors, agents=[agent("s"), agent("h")], **terms))
    assert team.relaxed_plan(team.knockout(0, 1, 4)).risk == pytest.approx(-math.log(0.9))


def test_the_safer_way_round_is_too_late_for_the_helpers_commitment():
    sensors = eye("a", 0.1), eye("b", off="h")
    terms = {"knockout": knockout(0), "budget": 1, "goal": SAFEST}
    agents = [agent("s", knockout=False), agent("h")]
    team = Team(field("s a m n b t, s p q m, h", *sensors, agents=agents, **terms))
    assert team.relaxed_plan(team.knockout(1, 1, 4)).risk == pytest.approx(-math.log(0.9))


def test_a_helper_is_charged_for_each_step_that_it_waits_in_view():
    team = Team(VIGIL)
    commitments = team.knockout(0, 1, 1), team.knockout(1, 6, 6)
    assert team.relaxed(*commitments).helper_risk == pytest.approx(-5 * math.log(0.9))
    team = Team(VIGIL, DEFAULT_PARAMS.without(Rule.WAITING_HELPER))
    assert team.relaxed(*commitments).helper_risk == pytest.approx(-math.log(0.9))


def test_dividing_a_wait_keeps_every_step_once():
    first, second = Commitment(0, "knockout", 2, 1, 1), Commitment(1, "knockout", 4, 2, 9)
    relaxed_plan = RelaxedPlan(7, 0.0, ((0, first), (1, second._replace(earliest=6, latest=6))))
    children = by_wait(Team(VIGIL).workspace, Branch(0, (first, second)), relaxed_plan, 9)
    intervals = [range(c.commitments[1].earliest, c.commitments[1].latest + 1) for c in children]
    assert len(intervals) == 2
    assert sorted(step for span in intervals for step in span) == list(range(2, 10))
