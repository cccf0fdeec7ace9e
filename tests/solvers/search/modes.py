"""Makes the search take, on small scenarios, the paths that it keeps for large ones."""

from contextlib import contextmanager
from unittest.mock import patch

from sidestep.solvers.search import background
from sidestep.solvers.search.core.bounds import CLASS_LAYER
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.single import solver as single_solver
from sidestep.solvers.search.single import subproblem
from sidestep.solvers.search.team import branches, helpers, tree
from sidestep.solvers.search.team import solver as team_solver
from sidestep.solvers.search.unit_steps import last_help
from sidestep.support.run_control import StoppedError

IDLE_TURNS = 12


@contextmanager
def impatiently(is_greedy=False):
    """One agent's search stands still until it has been split and given every bound there is.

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
            has_all = self._is_part or is_by_class or self._improvements.gi_frame is None
            if self.turns > IDLE_TURNS and has_all:
                super()._search_a_while()

        def _try_greedy(self, *args, **kwargs):
            # A lucky plan would hide a bound that cuts off the best.
            return is_greedy and super()._try_greedy(*args, **kwargs)

    with (
        patch.object(SearchSpace, "work_budget", 5000),
        patch.object(subproblem, "_FRACTION_SEARCHED_FIRST", 0),
        patch.object(last_help, "_FRACTION_SEARCHED_FIRST", 0),
        patch.object(tree.Tree, "explore", explore_last),
        patch.object(subproblem, "Subproblem", Impatient),
        patch.object(single_solver, "Subproblem", Impatient),
    ):
        yield


@contextmanager
def early_primal_heuristic():
    """Guides, and rungs with fewer actions, hand their plans to a proof that has hardly begun."""
    with (
        impatiently(is_greedy=True),
        patch.multiple(background, _HEAD_START=0, _HEAD_START_A_VERTEX=0),
        patch.multiple(background, _LEEWAY=0, _FRACTION_AWAITED=0.9),
    ):
        yield


@contextmanager
def branching_alone():
    """No joint search while a branch is left, and no plan but from a branch that is all fixed."""
    with (
        patch.object(team_solver, "MOST_JOINT_POSITIONS", 0),
        patch.object(helpers, "_ALWAYS_POOLED", 2),
        patch.object(branches, "fixed_actions", lambda *_: []),
        patch.object(tree.Tree, "_look_for_good_plans", lambda self: iter(())),
    ):
        yield


@contextmanager
def last_help_alone():
    """A team's search stops with the bounds that charge the last helper, before any branch."""

    def explore(self):
        list(self._last_help.tighten())
        self._incumbent.prove(min(self._last_help.bounds[runner] for runner in self._runners))
        raise StoppedError("only the bound was asked for")

    with (
        patch.object(last_help, "_FRACTION_SEARCHED_FIRST", 0),
        patch.object(tree.Tree, "explore", explore),
    ):
        yield
