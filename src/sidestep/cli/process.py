"""Runs a command line, and turns whatever goes wrong into a message and an exit code.

Python exits with 1 after an uncaught exception, but here 1 means that no plan exists. So every
exception must be caught and given another code.
"""

import _thread
import atexit
import errno
import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from typing import Any, NoReturn

from sidestep.cli import versions
from sidestep.cli.streams import guard_streams, lost_output, note, notices
from sidestep.support.atomic import DISK_TROUBLE
from sidestep.support.errors import InputError

BAD_INPUT = 2
UNKNOWN = 3
OWN_FAULT = 70
INTERRUPTED = 130
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


def run(commands: Sequence[str]) -> NoReturn:
    """Run whichever of these commands `sys.argv` asks for, and exit with its code."""
    interrupts = _Interrupts()
    guard_streams()
    # Imports and big files make many objects but little garbage, so collect it less often.
    # Freezing the objects at the exit saves Python from a last collection.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # OpenBLAS exits with 1 if it lacks memory for its threads. Sidestep multiplies no large
    # matrices, so one thread is enough.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    code = _outcome(commands, interrupts)
    if failure := lost_output():
        note(f"error: standard output cannot be written ({failure.strerror})")
        code = code if code in (OWN_FAULT, INTERRUPTED) else BAD_INPUT
    sys.exit(code)


def _outcome(commands: Sequence[str], interrupts: "_Interrupts") -> int:
    """Run the command, report any error, and return the exit code."""
    try:
        if sys.argv[1:] == ["versions"]:  # it must work even if the parser's packages are broken
            versions.command()
            return 0
        from sidestep.cli.app import app_of

        asked = [name for name in commands if name in sys.argv[1:2]]
        with notices():
            app_of(asked or commands)(prog_name="sidestep")
    except SystemExit as ended:
        return ended.code if isinstance(ended.code, int) else OWN_FAULT if ended.code else 0
    except InputError as error:
        for fault in error.faults:
            note(f"error: {fault}")
        return BAD_INPUT
    except BaseException as error:
        # Ctrl-C within an import or compiled code may come out as an error of any other kind.
        if isinstance(error, KeyboardInterrupt) or interrupts.pressed:
            return INTERRUPTED
        return _explained(error)
    return 0


def _explained(error: BaseException) -> int:
    """Tell the user of an unexpected error, and return its exit code."""
    number = error.errno if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or number == errno.ENOMEM:
        note("error: out of memory; use a coarser mesh or a lower --memory-limit")
        return UNKNOWN
    if number in DISK_TROUBLE:
        note(f"error: a file cannot be written or read ({error})")
        return BAD_INPUT
    traceback.print_exception(error)
    request = "please report it with the lines above and the output of `sidestep versions`"
    note(f"error: this is a fault in Sidestep; {request}")
    return OWN_FAULT


class _Interrupts:
    """Records that Ctrl-C was pressed, repeats one that Python drops, and ignores it at exit."""

    def __init__(self) -> None:
        self.pressed = False
        self._other_hook = sys.unraisablehook
        sys.unraisablehook = self._unraisable
        on_main_thread = threading.current_thread() is threading.main_thread()
        if on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._press)
            atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)

    def _press(self, *_: object) -> None:
        self.pressed = True
        raise KeyboardInterrupt

    def _unraisable(self, event: Any) -> None:
        """Repeat a Ctrl-C that came in a destructor or LLVM callback, where Python drops it."""
        if isinstance(event.exc_value, KeyboardInterrupt):
            try:
                # `threading` waits for a thread to start, so on a busy machine the repeat could
                # arrive while this hook still runs, and be dropped too.
                _thread.start_new_thread(_interrupt_main_thread, ())
            except RuntimeError:  # the process is ending anyway
                return
        elif not self.pressed:
            self._other_hook(event)


def _interrupt_main_thread() -> None:
    time.sleep(0.01)
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:  # a real signal, which also ends a wait
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
