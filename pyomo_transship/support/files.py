"""Write a file whole or not at all, from a hidden staging folder, and clear what killed writers left behind."""

from __future__ import annotations

import logging
import os
import re
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pyomo_transship.support.errors import InputError

DISPLACED = "old"
"""The subfolder for the user's files while others are moved into their place. Until that is done, they must be kept."""

_NAME = re.compile(r"\.[0-9a-f]{12}\.partial(\.[^.]*)?")
_LOCK = "lock"

_ABANDONED_AFTER = 24 * 3600
"""Seconds. Where a writer could take no lock, only the age of what it left shows that it is dead."""

_LOG = logging.getLogger(__name__)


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


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a new private folder inside ``folder``, from which a file gets into place in one step, and then remove it.

    The writer holds a lock on a file in it, which the system releases however the process ends. So a later writer
    can tell a dead one's leftovers from work in progress, and clears them first.
    """
    folder.mkdir(parents=True, exist_ok=True)
    clear_leftovers(folder)
    place = folder / f".{secrets.token_hex(6)}.partial"
    # On Windows a file would keep a private folder's rights when it leaves it.
    place.mkdir(mode=0o777 if os.name == "nt" else 0o700)
    try:
        with (place / _LOCK).open("wb", buffering=0) as lock:
            if _take(lock):
                lock.write(b"locked")  # an empty file is one whose writer has no lock, or has none yet
            yield place
    finally:
        _remove(place)


def clear_leftovers(folder: Path) -> None:
    for leftover in leftovers(folder):
        _remove(leftover)


def leftovers(folder: Path) -> list[Path]:
    """Return the staging folders that dead writers have left in a folder."""
    return [place for place in _staged(folder) if _is_abandoned(place)]


def interrupted(folder: Path) -> list[Path]:
    """Return the places that hold files of this folder, which a writer moved out and did not finish replacing."""
    return [place / DISPLACED for place in _staged(folder) if holds_displaced(place)]


def holds_displaced(place: Path) -> bool:
    try:
        return bool(os.listdir(place / DISPLACED))
    except OSError:
        return False


def _staged(folder: Path) -> list[Path]:
    try:
        names = sorted(os.listdir(folder))
    except OSError:  # a folder may allow writing and no listing
        return []
    return [folder / name for name in names if _NAME.fullmatch(name) and not os.path.islink(folder / name)]


def _is_abandoned(place: Path) -> bool:
    lock = place / _LOCK
    try:
        if lock.is_file() and lock.stat().st_size:
            with lock.open("r+b") as file:
                return _take(file)
        return time.time() - place.stat().st_mtime > _ABANDONED_AFTER
    except OSError:  # it is another user's, or has just gone
        return False


def _take(lock: BinaryIO) -> bool:
    """Lock a file until it is closed. Return False if another process holds it, or the system has no such locks."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove(place: Path) -> None:
    """Remove a staging folder, unless it has the only copy of a user's files. Earlier releases staged single files."""
    try:
        if place.is_file():
            place.unlink()
        elif not holds_displaced(place):
            shutil.rmtree(place)
    except OSError as error:
        _LOG.info("%s cannot be removed: %r", place, error)
