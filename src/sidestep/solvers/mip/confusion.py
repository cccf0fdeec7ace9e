"""The variables for confusions, whose windows never overlap."""

import numpy as np

from sidestep.model.problem import ConfusionAbility
from sidestep.solvers.mip.program import ABSENT, Index, Program, Term, at_most, each, exactly
from sidestep.solvers.mip.setting import Setting
from sidestep.solvers.mip.walker import Actions, Walker


def by_time(
    program: Program, setting: Setting, walker: Walker, ability: ConfusionAbility
) -> Actions:
    """The paper's beta, which needs the agent in the field."""
    times = np.arange(1, walker.last_time + 1)
    columns = program.variables(f"confuse_{walker.name}", t=times)
    name = f"in_field_{walker.name}"
    if walker.role == "either":
        program.constrain(name, [each(columns), each(walker.gone[times])], at_most(1), t=times)
    elif not walker.ghost:
        present = Term(np.where(walker.time > 0, walker.time - 1, ABSENT), walker.columns, -1)
        program.constrain(name, [each(columns), present], at_most(0), t=times)
    aid = setting.problem.sensor_count + setting.means.factors.index(ability.factor)
    return Actions("confusion", ability, columns, times, times - 1, np.full(len(times), aid))


def add_windows(program: Program, walkers: list[Walker], horizon: int) -> Index:
    """The paper's z: at most one confusion is in force. Returns its variables by time."""
    terms = []
    for actions in (a for walker in walkers for a in walker.actions if a.kind == "confusion"):
        ends = np.minimum(actions.times + actions.ability.duration, horizon)
        source, time = program.spans(actions.times, ends)
        terms.append(Term(time - 1, actions.columns[source], -1))
    if not terms:
        return np.full(horizon + 1, ABSENT)
    times = np.arange(1, horizon + 1)
    confused = program.variables("confused", t=times)
    program.constrain("one_confusion", [each(confused), *terms], exactly(0), t=times)
    return np.append(ABSENT, confused)
