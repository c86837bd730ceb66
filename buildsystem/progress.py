"""The one line that a build prints. It prints none if there is nothing to do."""

import sys
import time


class Progress:
    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self.started: float | None = None
        self.warnings: list[str] = []
        self.on_terminal = sys.stderr.isatty()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self.started is not None:
            outcome = "stopped" if failure else f"done in {time.monotonic() - self.started:.0f} s"
            start = "\r\033[KBuilding: " if self.on_terminal else ""
            print(f"{start}{outcome}\n", *self.warnings, sep="", end="", file=sys.stderr)

    def skip(self) -> None:
        self.total -= 1

    def advance(self, warnings: str) -> None:
        self.done += 1
        self.warnings.append(warnings)
        self.show()

    def show(self) -> None:
        if self.on_terminal:
            sys.stderr.write(f"\r\033[KBuilding: {self.done} of {self.total} steps")
        elif self.started is None:
            sys.stderr.write("Building: ")
        sys.stderr.flush()
        if self.started is None:
            self.started = time.monotonic()
