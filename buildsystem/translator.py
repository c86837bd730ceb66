"""Translates Cython to C++ in worker processes.

A worker serves many modules, because Cython takes longer to start than to translate a small one.
It reads one request a line, in JSON, and answers each with a line.
"""

import contextlib
import gc
import io
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from buildsystem.steps import BuildError


class Translator:
    """Keeps one worker for each thread that calls it."""

    def __init__(self) -> None:
        self.workers: dict[int, subprocess.Popen[str]] = {}

    def translate(self, request: str) -> tuple[list[Path], str]:
        """Takes the arguments of `translate_here` as JSON. Returns the inputs and the warnings."""
        thread = threading.get_ident()
        if thread not in self.workers:
            command = [sys.executable, "-m", __name__]
            self.workers[thread] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            )
        worker = self.workers[thread]
        assert worker.stdin and worker.stdout
        print(request, file=worker.stdin, flush=True)
        answer = worker.stdout.readline()
        if not answer:
            raise BuildError("Cython stopped without an answer.")
        succeeded, inputs, printed = json.loads(answer)
        if not succeeded:
            raise BuildError(printed.rstrip())
        return list(map(Path, inputs)), printed

    def close(self) -> None:
        for worker in self.workers.values():
            worker.kill()
            worker.communicate()


def translate_here(
    source: str, name: str, output: str, directives: dict[str, object]
) -> tuple[bool, list[str]]:
    from Cython import Shadow
    from Cython.Build.Dependencies import create_dependency_tree
    from Cython.Compiler import Errors, Main

    options = Main.CompilationOptions(
        Main.default_options,
        cplus=True,
        output_file=output,
        include_path=["."],
        compiler_directives=directives,
        cache="CYTHON_CACHE_DIR" in os.environ,
    )
    inputs = create_dependency_tree(Main.Context.from_options(options)).all_dependencies(source)
    try:
        result = Main.compile(source, options, full_module_name=name)
    except Errors.PyrexError as error:
        print(error)
        return False, []
    # Cython's version is in Shadow.py, so an upgrade counts as a changed input.
    read = [Shadow.__file__, *(path for path in inputs if not path.endswith(".h"))]
    return not result.num_errors, read


def serve() -> None:
    # Collecting cycles takes much of Cython's time, and frees little.
    gc.disable()
    for request in sys.stdin:
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            succeeded, inputs = translate_here(**json.loads(request))
        print(json.dumps([succeeded, inputs, printed.getvalue()]), flush=True)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        serve()
