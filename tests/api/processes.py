"""`xpush serve` as a process of its own, on a free port."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[2]
XPUSH = [sys.executable, "-m", "api"]
# A start takes under two seconds of processor time, but a soak may leave it a thirtieth of a core.
START_SECONDS = 180


def environment(**variables):
    """This process's, without the settings of whoever runs the tests."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("XPUSH_")}
    return kept | {name: str(value) for name, value in variables.items()}


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class ServerProcess:
    """Arguments go to `xpush serve`, keywords to its environment. `with` awaits /readyz."""

    def __init__(self, *arguments, **variables):
        self._folder = tempfile.TemporaryDirectory(prefix="xpush-server-")
        self._log = Path(self._folder.name, "log")
        self.url = None
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*XPUSH, "serve", "--port", "0", *map(str, arguments)],
                env=environment(**variables),
                cwd=self._folder.name,
                stdin=subprocess.DEVNULL,
                stderr=log,
            )

    def __enter__(self):
        try:
            self.wait_until_ready()
        except BaseException as error:
            error.add_note(self.log())
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()

    def log(self):
        return self._log.read_text()

    def events(self, name):
        lines = self.log().split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{")]
        return [event for event in events if event["event"] == name]

    def wait_until_ready(self):
        def listening():
            assert self.process.poll() is None, self.log()
            return self.events("listening")

        self.url = until(listening, START_SECONDS)[0]["url"]
        with httpx.Client(trust_env=False, timeout=60) as client:
            until(lambda: client.get(f"{self.url}/readyz").is_success)

    def stop(self, number=signal.SIGTERM):
        """Returns the exit code."""
        self.process.send_signal(number)
        return self.process.wait(60)

    def close(self):
        try:
            self.process.send_signal(signal.SIGCONT)
            self.stop()
        finally:
            self.process.kill()
            self.process.wait()
            self._folder.cleanup()
