"""A file that is edited in memory and appears on disk only in complete versions.

HDF5 does not survive a crash or a full disk in the middle of a write, so it never sees the disk. Each version
is written beside the file, synced, and renamed over it. A large file is not written out afresh each time:
the version before the last is kept, and gets only the pages that changed since.
"""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import signal
import sys
from pathlib import Path
from typing import Any, BinaryIO

from pyamp.errors import InputError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

PAGE = 4096
REUSE_FROM = 256 * PAGE
"""Below this size, writing the whole file costs no more than the sync."""


class Image(io.BytesIO):
    """Bytes in memory that remember which pages were written."""

    def __init__(self) -> None:
        super().__init__()
        self.changed: set[int] = set()

    def write(self, data: Any, /) -> int:
        start = self.tell()
        count = super().write(data)
        self._touch(start, start + count)
        return count

    def truncate(self, size: int | None = None, /) -> int:
        """Set the size, upward too, as a file on disk does."""
        place = self.tell()
        size = place if size is None else size
        end = self.seek(0, os.SEEK_END)
        if size > end:
            self.write(bytes(size - end))
        self._touch(size, end)
        self.seek(place)
        return super().truncate(size)

    def _touch(self, start: int, stop: int) -> None:
        if start < stop:
            self.changed.update(range(start // PAGE, (stop - 1) // PAGE + 1))


class Mirror:
    """Publishes `image` at `path`, which no other mirror may have at the same time."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.image = Image()
        self._path = Path(os.path.realpath(path))
        self._next, self._last, self._lock_path = (
            self._path.with_name(f".{self._path.name}.{role}") for role in ("next", "last", "lock")
        )
        self._lock = _locked(self._lock_path, path)
        self._published = False
        self._next_lacks: set[int] | None = None
        self._tidy()

    def publish(self) -> None:
        """Make the image the file. On `OSError` the file is as it was, and a later call may succeed."""
        changed, self.image.changed = self.image.changed, set()
        lacks, self._next_lacks = self._next_lacks, None
        in_step, self._published = self._published, False
        try:
            with self.image.getbuffer() as content:
                self._write_next(content, None if lacks is None else lacks | changed)
                keep = in_step and len(content) >= REUSE_FROM and self._link_last()
            with contextlib.suppress(OSError):
                shutil.copymode(self._path, self._next)
            os.replace(self._next, self._path)
            if keep:
                os.replace(self._last, self._next)
                self._next_lacks = changed
            self._published = True
        except OSError:
            self._tidy()
            raise

    def close(self) -> None:
        self._tidy()
        with contextlib.suppress(OSError):
            self._lock_path.unlink()
        self._lock.close()
        if sys.platform == "win32":  # where no file can be removed while anyone has it open
            with contextlib.suppress(OSError):
                self._lock_path.unlink()

    def _write_next(self, content: memoryview, pages: set[int] | None) -> None:
        if pages is None or not _is_private(self._next):
            self._next.unlink(missing_ok=True)
            pages = None
        with open(self._next, "xb" if pages is None else "r+b") as file:
            if pages is None:
                file.write(content)
            for page in sorted(pages or ()):
                file.seek(page * PAGE)
                file.write(content[page * PAGE : (page + 1) * PAGE])
            file.truncate(len(content))
            file.flush()
            os.fsync(file.fileno())

    def _link_last(self) -> bool:
        try:
            os.link(self._path, self._last)
        except OSError:
            return False
        return True

    def _tidy(self) -> None:
        for leftover in (self._next, self._last):
            with contextlib.suppress(OSError):
                leftover.unlink()


def _is_private(path: Path) -> bool:
    """Whether nobody still reads this old version. Only Linux can tell: it grants a lease just then."""
    if sys.platform != "linux":
        return False
    try:
        with open(path, "r+b") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the default, SIGIO, would end the process
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            return os.fstat(file.fileno()).st_nlink == 1
    except OSError:
        return False


def _locked(lock_path: Path, name: str | os.PathLike[str]) -> BinaryIO:
    """An open file whose lock ends with this process, however that ends."""
    while True:
        lock = open(lock_path, "ab")  # noqa: SIM115
        try:
            _take(lock)
        except (BlockingIOError, PermissionError):  # the second is how Windows says it
            lock.close()
            raise InputError(f"{os.fspath(name)}: another run is writing this log") from None
        except OSError:  # a file system without locks
            return lock
        if os.fstat(lock.fileno()).st_nlink:  # else its last owner removed it just now
            return lock
        lock.close()


def _take(lock: BinaryIO) -> None:
    """Lock the file without waiting. Windows locks ranges of bytes, even past the end of an empty file."""
    if sys.platform == "win32":
        msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
