"""Makes the search take, on small scenarios, the paths that it keeps for large ones.

Each context manager replaces some of the search's methods, and gives the parameters to solve with.
"""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from sidestep.solvers.clock import best_start
from sidestep.solvers.search.core.bounds import CLASS_LAYER
from sidestep.solvers.search.core.params import DEFAULT_PARAMS, SearchParams
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.single import solver as single_solver
from sidestep.solvers.search.single import subproblem
from sidestep.solvers.search.team import branches, tree
from sidestep.support.run_control import StoppedError

IDLE_TURNS = 12

_AT_ONCE = dict.fromkeys(
    ("class_search_first", "last_help_search_first", "work_before_sweeps", "search_a_sweep"), 0
)
"""No table of bounds waits for the search to prove slow."""

JOINT_ALONE = DEFAULT_PARAMS.without(Rule.BRANCHING)


def with_work_budget(work, **changes):
    """Return parameters whose work budget is the same on a graph of any size."""
    return SearchParams(base_work_budget=work, work_budget_scale=0, **changes)


@contextmanager
def impatiently(is_greedy=False):
    """One agent's search stands still until it has been given every bound there is.

    A team likewise has all its bounds before its first branch.
    """
    explore = tree.Tree.explore

    def explore_last(self):
        list(self._last_help.tighten())
        return explore(self)

    class Impatient(subproblem.Subproblem):
        def _search_a_while(self):
            self.turns = getattr(self, "turns", 0) + 1
            is_by_class = self._space.bounds.layer_size == CLASS_LAYER
            has_all = is_by_class or self._improvements.gi_frame is None
            if self.turns > IDLE_TURNS and has_all:
                super()._search_a_while()

        def _try_greedy(self, *args, **kwargs):
            # A lucky plan would hide a bound that cuts off the best.
            return is_greedy and super()._try_greedy(*args, **kwargs)

    with (
        patch.object(tree.Tree, "explore", explore_last),
        patch.object(subproblem, "Subproblem", Impatient),
        patch.object(single_solver, "Subproblem", Impatient),
    ):
        yield with_work_budget(5000, **_AT_ONCE)


@contextmanager
def early_primal_heuristic():
    """Greedy searches and the primal heuristic hand plans to a proof that has hardly begun."""
    with impatiently(is_greedy=True) as params:
        yield replace(
            params,
            proof_head_start=0,
            proof_head_start_a_vertex=0,
            thread_leeway=0,
            fraction_awaited=0.9,
        )


@contextmanager
def branching_alone():
    """No joint search while a branch is left, and no plan but from a branch that is all fixed."""
    with (
        patch.object(branches, "fixed_actions", lambda *_: []),
        patch.object(tree.Tree, "_look_for_good_plans", lambda self: iter(())),
    ):
        yield SearchParams(most_joint_positions=0, always_pooled=2, work_before_sweeps=0)


@contextmanager
def as_if_large():
    """Changing sensors get their cycles one at a time, and corridors are searched first."""
    with patch.object(best_start, "_FEW_STATES", 0):
        yield DEFAULT_PARAMS


@contextmanager
def last_help_alone():
    """A team's search stops with the bounds that charge the last helper, before any branch."""

    def explore(self):
        list(self._last_help.tighten())
        self._incumbent.prove(min(self._last_help.bounds[runner] for runner in self._runners))
        raise StoppedError("only the bound was asked for")

    with patch.object(tree.Tree, "explore", explore):
        yield SearchParams(last_help_search_first=0)


def under_sweeps_alone():
    """Return parameters with which a branch gets its tables at once, and no joint search helps."""
    return with_work_budget(50, most_joint_positions=0, **_AT_ONCE)
