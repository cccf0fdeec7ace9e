"""The planning page: a Bokeh server on loopback, over one shared editor."""

import sidestep.output.bokeh  # noqa: F401 (says how to install Bokeh if it is missing)
