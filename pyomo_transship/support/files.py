"""Write a file whole or not at all."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyomo_transship.support.errors import InputError
from pyomo_transship.support.staging import staging


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path near ``path``, and move what was written there into place if nothing was raised.

    Missing folders are made, and a symbolic link is followed. A new file follows the umask. One that replaces another
    is open to its owner alone while it is written, and then takes the other's permissions.

    Raises:
        InputError: when the path cannot be written.
    """
    target = Path(os.path.realpath(path))
    with refusing_os_errors(path):
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is {'a folder' if target.is_dir() else 'not a regular file'}; name a file")
        with staging(target.parent) as place:
            temporary = place / f"new{target.suffix}"
            temporary.touch(mode=0o600 if target.exists() else 0o666, exist_ok=False)
            yield temporary
            copy_permissions(target, temporary)
            os.replace(temporary, target)


def copy_permissions(old: Path, new: Path) -> None:
    """Give ``new`` the mode and the group of ``old``, if that exists. No other group inherits that group's rights."""
    if not old.exists():
        return
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if new.stat().st_gid != status.st_gid:
        try:
            os.chown(new, -1, status.st_gid)
        except OSError:
            rights_of_anyone = mode & stat.S_IRWXO
            mode = (mode & ~stat.S_IRWXG) | (mode & (rights_of_anyone << 3))
    new.chmod(mode)


@contextmanager
def refusing_os_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    """Report a failure to write under the user's own path, not the temporary one."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
