"""Has glibc give freed memory back to the system. With another C library, these do nothing."""

import ctypes
import platform

# The parameters of mallopt, and the size from which a block gets pages of its own.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BLOCK_BYTES = 4 << 20

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def return_large_blocks() -> None:
    """From now on, each goes back as it is freed. Otherwise glibc keeps up to 64 MiB a thread."""
    if _glibc is not None:
        _glibc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BLOCK_BYTES)
        _glibc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGE_BLOCK_BYTES)


def return_small_blocks() -> None:
    """Those that have been freed stay with the thread that made them until this call."""
    if _glibc is not None:
        _glibc.malloc_trim(0)
