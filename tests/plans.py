"""Plans between the forms that tests write and read."""

from sidestep.model.plan import Route
from sidestep.model.replay import rows_passed
from sidestep.planning.evaluation import evaluate
from sidestep.planning.results import agents_of, evaluation_of


def along(world, path, actions=(), agent=0):
    """The route with a vertex, or `UNDER_WAY`, for each step."""
    return Route.from_path(world.problem, agent, path, actions)


def plan_of(world, agents):
    return evaluation_of(world, agents).plan


def describe(world, plan):
    return agents_of(evaluate(world, plan))


def evaluated(world, route):
    return evaluate(world, (route,)).routes[0]


def looks_along(problem, route):
    """Each (step, coverage row) at which sensors may look at a route."""
    passed = rows_passed(problem, route).T.tolist()
    return [(step, row) for first, last, row in passed for step in range(first, last + 1)]
