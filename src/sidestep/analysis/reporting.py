"""Has moved."""

from sidestep.analysis.saving import save_results

save = save_results
