"""Has moved."""

from sidestep.analysis.saving import check_placement_file
from sidestep.analysis.saving import save_placement as save_placement

check_output = check_placement_file
