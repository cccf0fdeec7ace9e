"""The planning page: a Bokeh server on the loopback address, whose tabs share one editor."""

import sidestep.output.bokeh  # noqa: F401 (says how to install Bokeh if it is missing)
