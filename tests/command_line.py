"""Runs the `sidestep` command in this process, which is far quicker than starting another."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pytest

from sidestep.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


def sidestep(*arguments):
    """The command would take over Ctrl-C for good, and is kept from that."""
    with (
        mock.patch.object(sys, "unraisablehook", sys.unraisablehook),
        mock.patch("sidestep.cli.process.signal", **{"getsignal.return_value": None}),
        mock.patch.object(sys, "argv", ["sidestep", *map(str, arguments)]),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Run(ended.value.code or 0, out.getvalue(), err.getvalue())
