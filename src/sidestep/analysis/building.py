"""Has moved."""

from sidestep.analysis.answer import build_within as build_within
