"""Writing a file so that a failure never leaves it half written or harms the one it replaces."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sidestep.support.errors import Fault, InputError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path of the same name, which takes the place of `path` on success."""
    final = Path(path).resolve()
    try:
        if final.exists() and not final.is_file():
            raise OSError(0, "not a regular file")
        with tempfile.TemporaryDirectory(prefix=".sidestep-", dir=final.parent) as folder:
            scratch = Path(folder, Path(path).name)
            yield scratch
            if final.exists():
                shutil.copymode(final, scratch)
            scratch.replace(final)
    except OSError as error:
        message = f"cannot be written ({error.strerror or error}); choose another file or folder"
        raise InputError(Fault(message, file=str(path))) from error
