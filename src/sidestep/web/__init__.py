"""The planning page: a Bokeh server on loopback, over one shared editor."""

import sidestep.output.viewer  # noqa: F401 (says how to install Bokeh if it is missing)
