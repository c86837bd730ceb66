"""Runs a graph of build steps on all cores, and skips each step whose inputs have not changed."""

import hashlib
import json
import os
import shlex
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

from buildsystem.progress import Progress

# The priority of a step that many others wait for.
FIRST = 10**9


class BuildError(Exception):
    """Its message is all that the user needs to see."""


@dataclass(frozen=True, eq=False)
class Step:
    output: Path
    # Makes the output. Returns the files that it read, and any warnings.
    action: Callable[[], tuple[Iterable[Path], str]]
    # The command or options. The step runs again when they change.
    recipe: Sequence[str]
    after: Sequence["Step"] = ()
    # Of the steps that can start, the one with the highest priority does.
    priority: int = 0


def run_command(command: Sequence[str], variables: Mapping[str, str] | None = None) -> str:
    """Returns what the command printed, or raises it."""
    result = subprocess.run(
        command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace"
    )
    if result.returncode != 0:
        raise BuildError(f"{shlex.join(command)}\n{result.stdout}".rstrip())
    return result.stdout


def run_steps(goals: Iterable[Step], history_folder: Path) -> None:
    graph = dependencies(goals)
    order = TopologicalSorter(graph)
    order.prepare()
    jobs = job_count()
    waiting: list[Step] = []
    running: dict[Future[tuple[Iterable[Path], str]], Step] = {}
    history = History(history_folder)
    with Progress(len(graph)) as progress, ThreadPoolExecutor(jobs) as pool:
        while order.is_active():
            while ready := order.get_ready():
                for step in ready:
                    if history.is_current(step):
                        order.done(step)
                        progress.skip()
                    else:
                        waiting.append(step)
            waiting.sort(key=lambda step: step.priority)
            while waiting and len(running) < jobs:
                step = waiting.pop()
                history.forget(step)
                step.output.parent.mkdir(parents=True, exist_ok=True)
                progress.show()
                running[pool.submit(step.action)] = step
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                step = running.pop(future)
                inputs, warnings = future.result()
                history.record(step, inputs)
                order.done(step)
                progress.advance(warnings)


def dependencies(goals: Iterable[Step]) -> dict[Step, Sequence[Step]]:
    graph: dict[Step, Sequence[Step]] = {}
    unvisited = list(goals)
    while unvisited:
        step = unvisited.pop()
        graph[step] = step.after
        unvisited.extend(step.after)
    return graph


def job_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class History:
    """For each output, the recipe that made it and a digest of each file that was read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self.started = time.time_ns()

    def file(self, step: Step) -> Path:
        return self.folder / hashlib.sha256(bytes(step.output)).hexdigest()[:32]

    def is_current(self, step: Step) -> bool:
        try:
            recipe, inputs = json.loads(self.file(step).read_text())
        except (FileNotFoundError, ValueError):
            return False
        return (
            step.output.exists()
            and recipe == list(step.recipe)
            and all(digest(Path(path)) == known for path, known in inputs.items())
        )

    def forget(self, step: Step) -> None:
        self.file(step).unlink(missing_ok=True)

    def record(self, step: Step, inputs: Iterable[Path]) -> None:
        made = {earlier.output for earlier in step.after}
        digests = {}
        for path in inputs:
            # A source that was saved during the build may differ from what the step read.
            edited = path not in made and self.started < modified(path) <= time.time_ns()
            digests[str(path)] = "edited" if edited else digest(path)
        self.file(step).write_text(json.dumps([list(step.recipe), digests]))


def modified(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return -1


def digest(path: Path) -> str:
    when = modified(path)
    return "missing" if when == -1 else _digest(path, when)


@cache
def _digest(path: Path, _modified: int) -> str:
    return hashlib.sha1(path.read_bytes(), usedforsecurity=False).hexdigest()
