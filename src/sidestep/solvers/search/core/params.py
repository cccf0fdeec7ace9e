"""The rule switches and tuning constants of the search, in one frozen object."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from sidestep.model.problem import Problem
from sidestep.solvers.features import Feature, features_of
from sidestep.solvers.search.core.rules import Rule, usable_rules


@dataclass(frozen=True)
class SearchParams:
    """Settings that change how quickly the search ends, but never the optimum that it proves.

    *Work* is counted in units of roughly 10 ns, and never read from a clock, so that a solve takes
    the same course on every machine. A *work budget* is about the work of one table of bounds.
    """

    rules: frozenset[Rule] = frozenset(Rule)
    """The rules that may be used. Each is used only on the problems that it supports."""

    max_work: float = math.inf
    """The work after which the search stops without a proof."""

    # Label searches
    base_work_budget: int = 200_000
    work_budget_scale: int = 1
    """A work budget is the base plus this multiple of a measure of the graph's size."""
    slice_of_work: int = 4_000_000
    """The most work between two checks for a stop."""
    first_capacity: int = 4096
    """The rows with which a search's arrays begin."""

    # Tables of bounds
    most_layers: int = 8
    """With more actions than this left, a bound lets effects last all the way."""
    table_memory_fraction: float = 0.5
    most_tables: int = 6
    most_stairs_a_node: int = 64
    """Beyond this many on average, a sweep takes its effect never to run out."""
    leads: tuple[float, ...] = (0, 1 / 4, 1 / 2, 3 / 4, 7 / 8)
    """The fractions of its duration, from 0, to which the lead of an effect is rounded down."""
    few_effects: int = 32
    """With more effects than this, a single one stands for all until the search proves slow."""
    multiplier_tries: int = 12
    multiplier_precision: float = 1.5
    """The search for a Lagrange multiplier ends once the best is bracketed within this ratio."""

    # No actions
    most_buckets: int = 1 << 16
    """The most buckets in the ring of TWO_CRITERIA. It must be a power of two."""
    rising_limits: tuple[float, ...] = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
    """Each trial limit on the objective lies this far along from the bound to the incumbent."""

    # One agent
    greedy_weights: tuple[float, ...] = (3, 1.3, 1.1, 1.03, 1.01)
    """The weight on the heuristic in one greedy search after another."""
    sweep_weight: float = 1.01
    """The weight in the greedy search that follows each table of staircases."""
    heuristic_tries: int = 3
    """The multipliers for which a quick heuristic is swept, or twice as many without a plan."""
    heuristic_gain: float = 1 / 32
    """Such a heuristic ignores gains below what this fraction of an effect's duration costs."""
    work_before_sweeps: int = 50_000
    search_a_sweep: float = 1
    """After a table of staircases, the search gets this multiple of its work before the next."""
    greedy_work: int = 300_000
    """The least work that a greedy search is given."""

    # Tables by knockout class
    class_search_first: float = 1 / 8
    """The fraction of such a table's work that is first spent on searching without it."""
    class_multiplier_tries: int = 6
    most_heuristic_layers: int = 32
    most_joined_heuristics: int = 4
    heuristic_precision: float = 1.01
    """No more heuristics are made once the incumbent is within this ratio of their estimate."""
    budgets_to_follow: int = 1
    budgets_to_insist: int = 5
    """The work budgets for following each heuristic, and for a last try with the best ones."""
    most_work_a_pass: int = 10_000_000
    """A pass cannot be stopped, so this limits the duration times the number of nodes."""
    most_work_a_region_part: int = 3_000_000
    least_work_a_region_part: int = 300_000
    nodes_a_batch: int = 100_000
    region_memory_fraction: float = 0.05

    # Teams
    branching_head_start: int = 3_000_000
    """The work that branching gets before the joint search has its first turn."""
    few_joint_positions: float = 1e6
    most_joint_positions: float = 1e8
    small_joint_fraction: float = 1 / 30
    """Up to few positions of the team, the joint search gets as much work as branching does. Up to
    the most it gets this fraction, and beyond that it waits until branching has ended.
    """
    work_a_branch: int = 100_000
    work_before_heuristics: int = 5_000_000
    budgets_before_heuristics: int = 8
    branches_before_heuristics: int = 6
    """Branching also looks for good plans once it has used that work or this many branches."""
    most_set_aside: int = 4
    """The most branches that are left half solved, each with tables of its own."""
    always_pooled: int = 5
    """This many alike helpers form a pool, however many actions the budget buys."""
    windows_a_period: int = 8
    """The most support windows for one knockout class. Later, safer ones merge into the last."""
    window_cache_bytes: int = 200_000_000
    most_window_comparisons: int = 50_000_000
    cached_helper_paths: int = 1000
    timetable_slice: int = 500_000
    """About the most nodes that a timetable works out between two checks for a stop."""
    largest_convoy: int = 7
    budgets_a_convoy: int = 30

    # The rule LAST_HELP
    last_help_search_first: float = 1 / 4
    """The fraction of the work of one agent's class tables that is first spent on branching."""
    last_help_multiplier_tries: int = 4
    multiplier_for_ties: float = 2.0**-20
    strips: int = 256
    narrow_band: float = 1 / 4
    narrowest_band: float = 1 / 50
    gains_to_go: int = 4
    """A band is halved until it is narrow, as a fraction of the highest risk bound. It is halved
    until it is narrowest if this many more gains like the last one would close the gap.
    """
    most_class_comparisons: int = 5_000_000

    # The primal heuristic and its background thread
    action_limits: tuple[int, ...] = (1, 2, 3, 4, 6, 8)
    budgets_to_stall: int = 50
    """A restricted problem is set aside after this many work budgets without a better plan."""
    proof_head_start: int = 2_000_000
    proof_head_start_a_vertex: int = 20
    """The work that the proof does before the thread starts. Most proofs are over by then."""
    many_actions: int = 4
    many_vertices: int = 5000
    """With both, the first tables take so long that the thread starts at once."""
    thread_leeway: int = 10_000_000
    fraction_awaited: float = 1 / 3
    """A thread waits until the other has done this fraction of its own work beyond the leeway. It
    must be below 1, or each could wait for the other.
    """
    background_memory_fraction: float = 0.1

    def uses(self, rule: Rule) -> bool:
        """Return whether a rule is switched on."""
        return rule in self.rules

    def without(self, *rules: Rule) -> "SearchParams":
        """Return a copy in which these rules are switched off."""
        return replace(self, rules=self.rules.difference(rules))

    def for_problem(self, problem: Problem) -> "SearchParams":
        """Return these parameters without the rules that do not support the problem's features."""
        return _for_features(self, features_of(problem))


@lru_cache
def _for_features(params: SearchParams, features: frozenset[Feature]) -> SearchParams:
    return replace(params, rules=usable_rules(params.rules, features))


DEFAULT_PARAMS = SearchParams()
