"""Memory that has been used before, for Kafka's new segments.

A virtual machine may get each page from its host only when the page is first written, which can
make a write to a file six times slower. A cluster that has run for a while reuses the pages of its
old segments, but a benchmark's new broker has none. So a run first fills as much memory as Kafka
will write, and frees it a little ahead of need.
"""

import contextlib
import mmap
from collections.abc import Callable, Iterator

# About what a message of the benchmarks, or its delivery, takes in Kafka.
RECORD_BYTES = 1300

_STEP = 2 << 20
_AHEAD = 64 << 20


@contextlib.contextmanager
def used_memory(size: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share of the run that is done."""
    steps, freed = int(size + _AHEAD) // _STEP, 0

    def progress(share: float) -> None:
        nonlocal freed
        while freed < min(steps, (share * size + _AHEAD) // _STEP):
            memory.madvise(mmap.MADV_DONTNEED, freed * _STEP, _STEP)
            freed += 1

    with mmap.mmap(-1, steps * _STEP, flags=mmap.MAP_PRIVATE) as memory:
        memory[:: mmap.PAGESIZE] = bytes(len(memory) // mmap.PAGESIZE)
        yield progress
