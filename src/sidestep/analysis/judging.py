"""Has moved."""

from sidestep.analysis.answer import rank_of as rank_of
