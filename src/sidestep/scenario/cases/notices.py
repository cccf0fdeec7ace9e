"""Merges the faults that several cases of a study share, so that the user reads each only once."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sidestep.scenario.cases.choices import Case
from sidestep.support.errors import Fault, case_name


def merged_faults(faults: Iterable[Fault], cases: Sequence[Case]) -> list[Fault]:
    """Return each different fault once, with the cases in which it arises."""
    by_name = {case_name(case): case for case in cases}
    names: dict[Fault, dict[str, None]] = {}
    for fault in faults:
        names.setdefault(replace(fault, case=""), {})[fault.case] = None
    merged = []
    for fault, own in names.items():
        if own.keys() <= by_name.keys():
            merged.append(replace(fault, case=cases_text([by_name[name] for name in own], cases)))
        else:
            merged += [replace(fault, case=name) for name in own]
    return merged


def cases_text(some: Sequence[Case], cases: Sequence[Case]) -> str:
    """Return a short description of some of the cases of a study.

    >>> cases = [{"threat": t, "light": l} for t in ("pair", "vandal") for l in ("day", "night")]
    >>> cases_text(cases[:2], cases)
    'threat=pair'
    >>> cases_text(cases[:3], cases)
    'threat=pair, light=day and 2 more cases'
    """
    if len(some) == 1:
        return case_name(some[0])
    if len(some) == len(cases):
        return f"{case_name(some[0])} and every other case"
    values = {axis: list(dict.fromkeys(case[axis] for case in some)) for axis in some[0]}
    if math.prod(map(len, values.values())) > len(some):
        return f"{case_name(some[0])} and {len(some) - 1} more case{'s' * (len(some) > 2)}"
    narrowed = (axis for axis in values if len(values[axis]) < len({c[axis] for c in cases}))
    return case_name({axis: " or ".join(values[axis]) for axis in narrowed})
