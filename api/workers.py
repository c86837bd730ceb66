"""Running the server in this process or in several, until SIGTERM or SIGINT.

Workers share the listening socket and nothing else: to Kafka each is one more replica.
"""

import asyncio
import gc
import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from prometheus_client.multiprocess import mark_process_dead

from api.connections import raise_descriptor_limit
from api.logs import configure_logs
from api.metrics import SHARED_FOLDER
from api.server import listen, serving
from api.settings import Settings
from broker.transport.log import LogError

_log = logging.getLogger(__name__)

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_RESTART_SECONDS = 1
# At Python's own thresholds the collector walks the subscriptions again and again: a third of the
# time of a start or a bulk call with 100,000 of them.
_COLLECTOR_THRESHOLDS = (50_000, 20, 20)
# While a thread runs Python, the event loop waits this long for the GIL after each system call, and
# a transaction makes dozens. Python's own interval is 5 ms.
_SWITCH_SECONDS = 0.00025


def run(settings: Settings) -> None:
    """Raises OSError or LogError, each with one line, if the server cannot start."""
    configure_logs(settings.log_level, settings.log_format)
    for warning in settings.warnings():
        _log.warning(warning)
    raise_descriptor_limit()
    with listen(settings.host, settings.port) as listener:
        if settings.workers == 1:
            asyncio.run(_serve(settings, listener))
            return
        with tempfile.TemporaryDirectory(prefix="xpush-metrics-") as folder:
            os.environ[SHARED_FOLDER] = folder
            _Supervisor(settings, listener).run()


async def _serve(
    settings: Settings, listener: socket.socket, started: Callable[[], None] = lambda: None
) -> None:
    """Drains at a signal, or if the supervisor dies. A second signal changes nothing."""
    gc.set_threshold(*_COLLECTOR_THRESHOLDS)
    sys.setswitchinterval(_SWITCH_SECONDS)
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task is not None
    parent, stopping = multiprocessing.parent_process(), False

    def stop() -> None:
        nonlocal stopping
        if parent:
            loop.remove_reader(parent.sentinel)
        if not stopping:
            stopping = True
            task.cancel()

    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))
    if parent:
        loop.add_reader(parent.sentinel, stop)
    with suppress(asyncio.CancelledError):
        async with serving(settings, listener):
            started()
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
            task.uncancel()


def _work(settings: Settings, listener: socket.socket, report: Connection) -> None:
    """Reports None once it serves, or else why it cannot."""
    configure_logs(settings.log_level, settings.log_format)
    try:
        asyncio.run(_serve(settings, listener, lambda: report.send(None)))
    except (LogError, OSError) as error:
        report.send(str(error))


class _Supervisor:
    """Gives up if the workers cannot start. Once they have, it replaces any that ends."""

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings = settings
        self._listener = listener
        self._workers: dict[BaseProcess, Connection] = {}
        self._stopping = False

    def run(self) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, self._stop)
        try:
            for report in [self._start() for _ in range(self._settings.workers)]:
                self._await_start(report)
            while not self._stopping:
                wait([], _RESTART_SECONDS)
                self._replace_ended()
        finally:
            self._stop()
            self._listener.close()
            for worker in self._workers:
                worker.join()

    def _stop(self, *_: object) -> None:
        self._stopping = True
        for worker in self._workers:
            worker.terminate()

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")
        report, theirs = context.Pipe(duplex=False)
        with theirs:
            worker = context.Process(target=_work, args=(self._settings, self._listener, theirs))
            worker.start()
        self._workers[worker] = report
        return report

    def _await_start(self, report: Connection) -> None:
        try:
            reason = report.recv()
        except EOFError:
            reason = "a worker ended as it started"
        if reason and not self._stopping:
            raise LogError(reason)

    def _replace_ended(self) -> None:
        for worker in [each for each in self._workers if not each.is_alive()]:
            if self._stopping:
                return
            self._workers.pop(worker).close()
            mark_process_dead(worker.pid)  # type: ignore[no-untyped-call]
            _log.error("replacing a worker", extra={"worker": worker.pid, "exit": worker.exitcode})
            self._start()
