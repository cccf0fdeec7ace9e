"""The interactive map with playback, shared by the planning page and the report.

Python describes the scene and the plans; the scripts beside it play them in the browser.
"""

import importlib.util

from sidestep.support.errors import InputError

if importlib.util.find_spec("bokeh") is None:
    raise InputError('the page and the HTML report need the extra `web`: pip install ".[web]"')
