"""The master problem: to find a layout within the spend that satisfies every cut in the pool."""

import copy
from functools import partial

import numpy as np

from sidestep.analysis.placement.branching import (
    CURSOR,
    EXHAUSTED,
    MOST_CUTS_COMBINED,
    SATISFIES_ALL,
    Tree,
    advance,
)
from sidestep.analysis.placement.cuts import CutPool
from sidestep.analysis.placement.gains import EXCLUDED, OPEN
from sidestep.analysis.placement.knapsack import Node, root_node
from sidestep.analysis.placement.model import NO_PLAN, Aim, Catalogue, Layout, Rules
from sidestep.model.problem import Floats
from sidestep.support.threads import side_by_side

_WORK_AT_A_TIME = 4_000_000
_WORK_IN_PYTHON = 100_000
_WORK_BEFORE_SPLITTING = 50_000_000
_PARTS = 2
"""A long search runs in this many parts. It is fixed, so that every machine gives one answer."""


class Master:
    """One branch-and-bound search over the layouts that hold `root` and cost at most `money`.

    It advances in short steps. No cutoff may fall from one step to the next. Once the search
    `is_exhausted`, none of those layouts beats the last cutoffs that it was given.
    """

    def __init__(
        self, pool: CutPool, catalogue: Catalogue, money: float, root: Layout, rules: Rules
    ) -> None:
        self._pool, self._catalogue, self._rules = pool, catalogue, rules
        self.money, self.work, self.nodes = money, 0, 0
        count, levels = pool.candidate_count, catalogue.most_bought(money) + 2
        tree = Tree(
            cursor=np.zeros(1, CURSOR).view(np.recarray),
            path=np.zeros(levels, np.int32),
            money=np.full(levels, money),
            branching_cuts=np.zeros((levels, count)),
            weights=np.zeros((levels, 0)),
            order=np.empty(0, np.int32),
            coefficients=np.zeros((0, count)),
            cuts=np.zeros(MOST_CUTS_COMBINED, np.int32),
            shares=np.zeros(MOST_CUTS_COMBINED),
            surrogate=np.zeros(count),
            activities=np.zeros(MOST_CUTS_COMBINED),
        )
        node = root_node(pool.states(root))
        tree.path[: len(root)] = root
        node.scalars["level"] = tree.cursor["top"] = len(root)
        self._parts = [_Part(tree, node)]

    @property
    def is_exhausted(self) -> bool:
        return not self._parts

    def step(self, aim: Aim) -> Layout | None:
        """Search a little further, and return a layout that satisfies all cuts, if one is reached.

        The caller must judge that layout before the next step, or the same layout comes back.
        """
        if NO_PLAN in aim.cutoffs:
            self._parts = []
        if self.work > _WORK_BEFORE_SPLITTING and 0 < len(self._parts) < _PARTS:
            self._parts += self._parts[0].split()
        parts, limits = self._parts, self._pool.limits(aim.cutoffs)
        tasks = [partial(self._advance, part, limits) for part in parts]
        statuses = side_by_side(tasks, _WORK_AT_A_TIME)
        self.work += _WORK_IN_PYTHON + sum(int(part.tree.cursor["work"][0]) for part in parts)
        self.nodes += sum(int(part.tree.cursor["nodes"][0]) for part in parts)
        self._parts = [p for p, status in zip(parts, statuses, strict=True) if status != EXHAUSTED]
        for part, status in zip(parts, statuses, strict=True):
            if status == SATISFIES_ALL:
                tree, level = part.tree, part.node.scalars["level"][0]
                layout = tuple(sorted(tree.path[:level].tolist()))
                if (seeing := self._pool.violated_cut(layout, aim)) is None:
                    return layout
                # The kernel could not judge this cut, so any one of its sensors may satisfy it.
                tree.branching_cuts[level], tree.cursor["has_branching_cut"] = seeing, True
        return None

    def _advance(self, part: "_Part", limits: Floats) -> int:
        part.take_in(len(limits))
        part.tree.cursor["work"] = part.tree.cursor["nodes"] = 0
        table = self._pool.table._replace(seen_by=self._pool.table.seen_by.copy())
        catalogue, rules = self._catalogue, self._rules
        return advance(table, limits, catalogue, part.tree, part.node, rules, _WORK_AT_A_TIME)


class _Part:
    """The search of one subtree, which shares no array with any other."""

    def __init__(self, tree: Tree, node: Node) -> None:
        self.tree, self.node = tree, node

    def take_in(self, cut_count: int) -> None:
        """Make space for any new cuts, and put them first in the order."""
        tree = self.tree
        if len(newest := np.arange(len(tree.order), cut_count, dtype=np.int32)):
            rows = min(cut_count, MOST_CUTS_COMBINED)
            self.tree = tree._replace(
                order=np.concatenate([newest, tree.order]),
                weights=np.hstack([tree.weights, np.zeros((len(tree.weights), len(newest)))]),
                coefficients=np.empty((rows, len(tree.surrogate))),
            )

    def split(self) -> list["_Part"]:
        """Keep only the child of the top node that is being searched, and return the rest, if any.

        The rest is this search as it would stand on coming back from that child.
        """
        top, level = int(self.tree.cursor["top"][0]), int(self.node.scalars["level"][0])
        if level == top:
            return []
        tree, node = copy.deepcopy((self.tree, self.node))
        self.tree.cursor["top"] = top + 1
        states = node.states[:-1]
        states[(states == EXCLUDED) & (node.excluded_at > top)] = OPEN
        states[tree.path[top:level]] = OPEN
        states[tree.path[top]], node.excluded_at[tree.path[top]] = EXCLUDED, top
        node.scalars["level"], tree.cursor["has_branching_cut"] = top, True
        return [_Part(tree, node)]
