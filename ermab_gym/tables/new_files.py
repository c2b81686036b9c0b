"""Creating a file that is no more open to others than the one that it will replace."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

_OWNER_ONLY = 0o600
_AS_UMASK_ALLOWS = 0o666
_ACCESS_LIST = "system.posix_acl_access"


def write_new_file(path: Path, content: bytes, permissions_of: Path) -> None:
    """Create a file, and wait until it is on the disk.

    Args:
        path: the file, which must not exist.
        content: its bytes.
        permissions_of: the file whose permissions it takes. If that is absent, it gets the usual.

    Raises:
        OSError: if the system refuses.
    """
    is_replacement = permissions_of.exists()
    # The other file may be private, so nobody else may open this one until it is known who can.
    mode = _OWNER_ONLY if is_replacement else _AS_UMASK_ALLOWS
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        if is_replacement:
            _copy_permissions(permissions_of, file.fileno())
        os.fsync(file.fileno())


def _copy_permissions(source: Path, descriptor: int) -> None:
    """Give an open file the owner, group and mode of `source`, as far as the system allows."""
    if sys.platform == "win32":
        return
    old = source.stat()
    mode = stat.S_IMODE(old.st_mode)
    try:
        if os.fstat(descriptor).st_gid != old.st_gid:
            os.fchown(descriptor, -1, old.st_gid)
        _copy_access_list(source, descriptor)
    except OSError:
        mode &= ~stat.S_IRWXG  # These rights would otherwise pass to different people.
    with suppress(OSError):  # Some file systems have no modes.
        os.fchmod(descriptor, mode)
    with suppress(OSError):  # Only an administrator can give a file away.
        os.fchown(descriptor, old.st_uid, -1)


def _copy_access_list(source: Path, descriptor: int) -> None:
    """Copy the list of further users and groups that Linux can keep beside a file's mode."""
    if sys.platform != "linux":
        return
    try:
        access_list = os.getxattr(source, _ACCESS_LIST)
    except OSError:
        # The source has none, but the new file may have inherited one from its folder.
        with suppress(OSError):
            os.removexattr(descriptor, _ACCESS_LIST)
    else:
        os.setxattr(descriptor, _ACCESS_LIST, access_list)
