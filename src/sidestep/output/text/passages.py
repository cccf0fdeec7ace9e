"""The former name of `Section`, kept until its callers have moved."""

from sidestep.output.text.tables import Section

Passage = Section
