"""The paper's instance and its two tables, for every solver and the nearest libraries."""

from collections.abc import Iterator
from importlib.util import find_spec
from statistics import fmean, geometric_mean

from benchmarks import methods
from benchmarks.instances import paper, without_actions
from benchmarks.journal import Figures, Journal, duration, table
from sidestep import Scenario, generate

CASES = range(1, 6)
TIME_LIMIT = 10
"""The time limit of each solve. With the paper's 300 s, a full run takes hours."""
RIVALS = ("mip", "printed", "heuristic")


def headline(journal: Journal, quick: bool) -> Iterator[str]:
    """The search against the printed formulation, on the paper's own instance."""
    rows, ratios = [], []
    for name in ["small-confusion"] if quick else [f"large-case{case}" for case in CASES[1:]]:
        found = _all_solvers(journal, name, paper(name), 300, ("mip", "printed"))
        ratios.append(found["printed"]["seconds"] / found["search"]["seconds"])
        times = (duration(found[solver]["seconds"]) for solver in ("search", "mip", "printed"))
        rows.append([name, *times, f"{ratios[-1]:,.0f}x"])
    rows.append(["geometric mean", "", "", "", f"**{geometric_mean(ratios):,.0f}x**"])
    yield table(["scenario", "search", "our MIP", "printed", "printed / search"], rows)


def instances(journal: Journal, quick: bool) -> Iterator[str]:
    """The search on instances like those of the paper's Tables 1 and 2."""
    runs: dict[str, list[Figures]] = {}
    for mesh, case, scenarios in _generated(quick):
        for seed, scenario in scenarios.items():
            key = f"{mesh}, case {case}, seed {seed}: search"
            runs.setdefault(mesh, []).append(
                journal.measure(key, methods.solver, scenario, "search", TIME_LIMIT)
            )
    rows = []
    for mesh, searches in runs.items():
        proven = sum(run["status"] in ("optimal", "infeasible") for run in searches)
        seconds = [run["seconds"] for run in searches]
        rows.append(
            [mesh, f"{proven} of {len(searches)}", duration(fmean(seconds)), duration(max(seconds))]
        )
    yield table(["mesh", "proven", "mean", "slowest"], rows)


def tables(journal: Journal, quick: bool) -> Iterator[str]:
    """Tables 1 and 2 of the paper, for every solver."""
    rows, time_limit = [], 5 if quick else TIME_LIMIT
    for mesh, case, scenarios in _generated(quick):
        runs = [
            _all_solvers(journal, f"{mesh}, case {case}, seed {seed}", scenario, time_limit, RIVALS)
            for seed, scenario in scenarios.items()
        ]
        rows.append([mesh, case, *_summary(runs)])
    mip_columns = ["in HiGHS", "not optimal", "removed"]
    header = ["mesh", "case", "search", "our MIP", *mip_columns, "printed", *mip_columns]
    yield table([*header, "heuristic", "not optimal"], rows)


def _generated(quick: bool) -> Iterator[tuple[str, int, dict[int, Scenario]]]:
    """Each mesh and case, with its instances by seed. `wide` doubles the sensors' area."""
    groups = [(30, False)] if quick else [(30, False), (60, False), (90, False), (90, True)]
    for size, wide in groups:
        for case in CASES:
            seeds = range(2 if quick else 5)
            scenarios = {seed: generate(size, case=case, seed=seed, wide=wide) for seed in seeds}
            yield f"{size}{', wide' if wide else ''}", case, scenarios


def libraries(journal: Journal, quick: bool) -> Iterator[str]:
    """SciPy and cspy, on the cases that they can express."""
    jobs = [("SciPy", "least time unseen", 1, methods.with_scipy, ())]
    if find_spec("cspy"):
        jobs.append(("cspy", "least time, PED floor", 5, methods.with_cspy, (20,)))
    else:
        yield "cspy is left out: it is not installed (extra `bench`)."
    rows = []
    for library, task, case, method, arguments in jobs:
        for size in [30] if quick else [30, 90]:
            pairs, unfinished = [], 0
            for seed in range(2 if quick else 5):
                scenario = without_actions(generate(size, case=case, seed=seed))
                label = f"{task}, {size}, seed {seed}"
                ours = journal.measure(f"{label}: search", methods.solver, scenario, "search", 60)
                theirs = journal.measure(f"{label}: {library}", method, scenario, *arguments)
                if theirs["status"] != "unknown" and theirs["time"] != ours["time"]:
                    raise methods.DisagreementError(f"{label}: {ours} against {library}'s {theirs}")
                pairs.append((ours["seconds"], theirs["seconds"]))
                unfinished += theirs["status"] == "unknown"
            our_mean, their_mean = map(fmean, zip(*pairs, strict=True))
            times = duration(our_mean), duration(their_mean), f"{their_mean / our_mean:,.1f}x"
            rows.append([task, size, library, *times, unfinished])
    header = ["task", "mesh", "library", "search", "library's time", "library / search"]
    yield table([*header, "unfinished"], rows)


def _all_solvers(
    journal: Journal, label: str, scenario: Scenario, time_limit: float, rivals: tuple[str, ...]
) -> dict[str, Figures]:
    best = journal.measure(f"{label}: search", methods.solver, scenario, "search", time_limit)
    found = {"search": best}
    for name in rivals:
        arguments = scenario, name, time_limit, best["time"]
        found[name] = journal.measure(f"{label}: {name}", methods.solver, *arguments)
        methods.check_agreement(f"{label}, {name}", scenario, best, found[name])
    return found


def _summary(runs: list[dict[str, Figures]]) -> Iterator[object]:
    yield duration(fmean(run["search"]["seconds"] for run in runs))
    for name in RIVALS:
        figures = [run[name] for run in runs]
        seconds = fmean(one["seconds"] for one in figures)
        yield duration(seconds)
        if name == "heuristic":
            yield sum(not methods.same_answer(run["search"], run[name]) for run in runs)
        else:
            yield f"{min(fmean(one['solver_seconds'] for one in figures) / seconds, 1):.0%}"
            yield sum(one["status"] in ("feasible", "unknown") for one in figures)
            yield f"{fmean(one['removed_share'] for one in figures):.1%}"
