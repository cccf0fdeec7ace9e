"""One run: its cases, what is already known of them, and the files of those that fail."""

import time
import warnings
import zlib
from typing import NamedTuple

import sidestep
from sidestep.world import build_world
from tests import crosscheck, draws, exhaustive
from tests.crosscheck.judging import Fault, judge, truth_of
from tests.crosscheck.records import Journal, scenario_digest, source_digest, write_scenario
from tests.crosscheck.shrinking import shrunk
from tests.crosscheck.workers import WorkerDiedError


class Case(NamedTuple):
    family: str
    seed: int

    def __str__(self):
        return f"{self.family}-{self.seed}"

    def data(self):
        return draws.FAMILIES[self.family](self.seed)


def cases_of(families, count, first_seed):
    """The families take turns, so that any beginning of a run is a fair sample of it."""
    turns = (divmod(number, len(families)) for number in range(count))
    return [Case(family=families[family], seed=first_seed + seed) for seed, family in turns]


class Run:
    """`every` says on one case in how many each check is made; 0 is never."""

    def __init__(self, out, every, limits, workers):
        self.every, self.limits, self.workers = every, limits, workers
        oracle = source_digest([exhaustive], limits.max_states)
        self.truths = Journal(out / f"exhaustive-{oracle}.jsonl")
        self.folder = out / source_digest(
            [sidestep, exhaustive, draws, crosscheck], (every, limits)
        )
        self.results = Journal(self.folder / "results.jsonl")

    def examine(self, case):
        """A recorded stall is tried again, since a busy machine may have been its cause."""
        known = self.results.get(str(case))
        if not known or any(kind == "stall" for _, kind, _ in known["faults"]):
            self.results.add(str(case), self._result(case))
        return self.results[str(case)]

    def save(self, case, fault, shrink_seconds):
        """Writes the smallest scenario found that shows the same kind of fault."""
        faults = [fault]

        def fails(data):
            try:
                found = self.workers.call(_faults_if_valid, data, fault.check, self.limits)
            except WorkerDiedError as death:
                found = [_died(fault.check, death)]
            alike = [other for other in found if other.kind == fault.kind]
            faults.extend(alike)
            return bool(alike)

        path = self.folder / f"{case}-{fault.check}.yaml"
        if not path.exists():
            # What is left of a refused scenario might be refused for a good reason.
            data = shrunk(case.data(), fails, 0 if fault.kind == "refusal" else shrink_seconds)
            write_scenario(path, data, [f"{case}: {fault.check}, {fault.kind}", faults[-1].detail])
        return path

    def _result(self, case):
        data, seconds = case.data(), {}
        if (key := scenario_digest(data)) not in self.truths:
            truth, seconds["exhaustive"] = self.workers.call(_timed, truth_of, data, self.limits)
            self.truths.add(key, truth)
        truth, faults, unproven = self.truths[key], [], []
        for check, every in self.every.items():
            if truth and every and zlib.crc32(f"{case} {check}".encode()) % every == 0:
                try:
                    arguments = data, truth, [check], self.limits
                    (found, open_), seconds[check] = self.workers.call(_timed, judge, *arguments)
                except WorkerDiedError as death:
                    found, open_ = [_died(check, death)], []
                faults, unproven = faults + found, unproven + open_
        return {"truth": truth, "faults": faults, "unproven": unproven, "seconds": seconds}


def _died(check, death):
    return Fault(check=check, kind="crash", detail=str(death))


def _timed(function, *args):
    start = time.process_time()
    return function(*args), round(time.process_time() - start, 4)


def _faults_if_valid(data, check, limits):
    try:
        with warnings.catch_warnings(action="ignore"):
            build_world(sidestep.Scenario.from_dict(data))
    except sidestep.InputError:
        return []
    truth = truth_of(data, limits)
    return judge(data, truth, [check], limits)[0] if truth else []
