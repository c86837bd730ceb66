"""Ends a test's processes and removes its folder, even if the test itself is killed.

This file is also the program that does so. It reads a pipe that only the test holds open, and acts
when the pipe closes.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys


class Reaper:
    def __init__(self, folder):
        self._process = subprocess.Popen(
            [sys.executable, "-S", "-I", __file__, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def watch(self, processes):
        """From now on these are the ones to end."""
        self._process.stdin.write(" ".join(str(each.pid) for each in processes).encode() + b"\n")

    def close(self):
        self._process.stdin.close()
        self._process.wait()


def main():
    for pid in ["", *sys.stdin][-1].split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)
    for _ in range(3):  # A process may write one more file as it dies.
        shutil.rmtree(sys.argv[1], ignore_errors=True)


if __name__ == "__main__":
    main()
