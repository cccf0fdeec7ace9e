"""The variables for confusions, which never overlap."""

import numpy as np

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import ConfusionAbility
from sidestep.solvers.mip.copies import Actions, AgentCopy
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import ABSENT, Index, Program, Term, at_most, each, exactly


def by_time(
    program: Program, instance: Instance, copy: AgentCopy, ability: ConfusionAbility
) -> Actions:
    """The paper's beta, which needs the agent on a vertex."""
    times = np.arange(1, copy.last_time + 1)
    columns = program.variables(f"confuse_{copy.name}", t=times)
    name = f"in_field_{copy.name}"
    if copy.role == "either":
        program.constrain(name, [each(columns), each(copy.gone[times])], at_most(1), t=times)
    elif not copy.unrouted:
        able = (copy.time > 0) & (copy.vertex != UNDER_WAY)
        present = Term(copy.time[able] - 1, copy.columns[able], -1)
        program.constrain(name, [each(columns), present], at_most(0), t=times)
    effect = instance.problem.sensor_count + instance.resources.factors.index(ability.factor)
    return Actions(
        kind="confusion",
        ability=ability,
        columns=columns,
        times=times,
        source=times - 1,
        effects=np.full(len(times), effect),
    )


def add_no_overlap(program: Program, copies: list[AgentCopy], horizon: int) -> Index:
    """The paper's z: at most one confusion is in force. Returns its variables by time."""
    terms = []
    for actions in (a for copy in copies for a in copy.actions if a.kind == "confusion"):
        ends = np.minimum(actions.times + actions.ability.duration, horizon)
        source, time = program.spans(actions.times, ends)
        terms.append(Term(time - 1, actions.columns[source], -1))
    if not terms:
        return np.full(horizon + 1, ABSENT)
    times = np.arange(1, horizon + 1)
    confused = program.variables("confused", t=times)
    program.constrain("one_confusion", [each(confused), *terms], exactly(0), t=times)
    return np.append(ABSENT, confused)
