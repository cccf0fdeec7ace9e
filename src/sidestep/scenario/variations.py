"""The former home of `changed`."""

from sidestep.scenario.editing import changed as changed
