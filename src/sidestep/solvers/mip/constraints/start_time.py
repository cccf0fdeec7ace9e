"""The variables for the time on the sensors' clock at which the agents set out."""

import numpy as np

from sidestep.model.problem import Floats
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import Index, Program, Term, check_memory, exactly


class StartTime:
    """The choice of one start time. A fixed start time is a choice of one."""

    def __init__(self, program: Program, instance: Instance) -> None:
        times = instance.start_times
        check_memory(program.control, times.stop - times.start)
        self._times = np.array(times, np.int64)
        self._columns = program.variables("sets_out", t=self._times)
        program.constrain("one_start_time", [Term(0, self._columns)], exactly(1))
        self._by_length: dict[int, tuple[Index, Index]] = {}

    def chosen(self, values: Floats) -> int:
        """Returns the start time of a solution."""
        return int(self._times[values[self._columns].argmax()])

    def phases(self, program: Program, lengths: Index) -> tuple[Index, Index, Index]:
        """Returns every triple (i, phase, variable) for cycles of some `lengths`.

        The variable is 1 if the start time is that many steps into a cycle of `lengths[i]`.
        """
        distinct, which = np.unique(lengths, return_inverse=True)
        tables = [self._phases_of(program, length) for length in distinct.tolist()]
        starts = np.cumsum([0, *(len(phases) for phases, _ in tables)])
        owners, entries = program.members(starts, which)
        phases, columns = np.hstack([np.empty((2, 0), np.int64), *tables])[:, entries]
        return owners, phases, columns

    def _phases_of(self, program: Program, length: int) -> tuple[Index, Index]:
        if length not in self._by_length:
            phases, row = np.unique(self._times % length, return_inverse=True)
            columns = program.variables(f"phase_of_{length}", binary=False, t=phases)
            terms = [Term(row, self._columns), Term(np.arange(len(phases)), columns, -1)]
            program.constrain(f"in_phase_of_{length}", terms, exactly(0), t=phases)
            self._by_length[length] = phases, columns
        return self._by_length[length]
