"""What a filter matches among the newest retained messages, answered from an index of them."""

import asyncio
import hashlib
import re
import shutil
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

from broker.index.errors import IndexFormatError, IndexInUseError
from broker.routing.options import Options
from broker.routing.records import Record
from broker.routing.subscription import Subscription
from broker.service.access import ADMIN, Access
from broker.service.inputs import input_extents, milliseconds
from broker.service.preview.diagnosis import checked, hints_for
from broker.service.preview.windows import Place, Window, open_index, record_at
from broker.service.work_budgets import Meter, WorkBudgets
from broker.transport.log import Extent, Log, Partition, newest

# For the index to catch up, and again for the filter: a reply comes before a proxy gives up.
_WAIT_SECONDS = 10.0
_SAMPLE_BYTES = 16 << 20
# Of what a window puts in its index. A folder of another format is removed, and built again.
_FORMAT = 2
_FOLDER_NAME = re.compile(r"([0-9a-f]{24})-\d+")


@dataclass(frozen=True, slots=True)
class Preview:
    """`behind` counts the window's messages that the answer leaves out. While the index is
    catching up, `reaches` is the time up to which it holds them. Samples come newest first.
    If nothing matched, `hints` say why the newest message did not."""

    matched: int
    scanned: int
    samples: list[Record]
    behind: int
    reaches: float | None
    warnings: tuple[str, ...]
    hints: tuple[str, ...] = ()
    language: str | None = None
    errors: int = 0
    last_error: str | None = None

    @property
    def complete(self) -> bool:
        return not self.behind


class Previews:
    def __init__(self, log: Log, options: Options, budgets: WorkBudgets) -> None:
        self._budgets = budgets
        self._log = log
        self._options = options
        self._folder = options.index_folder
        self._windows: dict[Partition, Window] = {}
        # Previews queue for these, and leave the other cores and threads to routing.
        self._threads = ThreadPoolExecutor(2, "xpush-preview")

    async def preview(
        self,
        trial: Subscription,
        access: Access,
        since: float | None,
        samples: int,
    ) -> Preview:
        if trial.sources is not None:
            access.check_sources(trial.sources, self._log.topics)
        async with self._budgets.turn(access.owner) as meter:
            return await self._preview(trial, access, since, samples, meter)

    async def _preview(
        self, trial: Subscription, access: Access, since: float | None, samples: int, meter: Meter
    ) -> Preview:
        check = partial(checked, trial, self._options)
        trial, explanation = await asyncio.to_thread(meter.measure, check)
        extents = await self._extents(access, trial.sources)
        windows = {each: self._window(each, extent) for each, extent in extents.items()}
        if (stamp := milliseconds(since)) is not None:
            recent = await input_extents(self._log, access, trial.sources, stamp)
            for partition, (start, end) in extents.items():
                later = recent[partition].start if partition in recent else end
                extents[partition] = Extent(min(max(start, later), end), end)
        with suppress(TimeoutError):
            # Only the waiting ends: the indexes go on being built.
            async with asyncio.timeout(_WAIT_SECONDS):
                await asyncio.gather(*(window.extend() for window in windows.values()))
        until = time.monotonic() + min(_WAIT_SECONDS, meter.seconds_left())
        answers = await asyncio.gather(
            *(
                windows[each].query(trial, extent, samples, until, meter)
                for each, extent in extents.items()
            )
        )
        places = sorted((place for each in answers for place in each.newest), reverse=True)
        reaches = [each.reaches / 1000 for each in answers if each.reaches is not None]
        last = [each.last for each in answers if each.last is not None]
        errors = [each.last_error for each in answers if each.last_error is not None]
        is_missed = last and not any(each.matched for each in answers)
        return Preview(
            sum(each.matched for each in answers),
            sum(each.scanned for each in answers),
            await self._samples(places[:samples]),
            sum(each.behind for each in answers),
            min(reaches, default=None),
            explanation.warnings,
            await self._hints(trial, max(last), meter) if is_missed else (),
            trial.language,
            sum(each.errors for each in answers),
            max(errors)[1] if errors else None,
        )

    async def follow_retention(self) -> None:
        """An index holds copies of messages, which must go when the log's do, previews or none."""
        if self._folder is None or not self._folder.is_dir():
            return
        found = {
            folder: named[1]
            for folder in self._folder.iterdir()
            if (named := _FOLDER_NAME.fullmatch(folder.name))
        }
        if not found:
            return
        extents, names = await self._extents(ADMIN, None), set(found.values())
        for partition in self._windows.keys() - extents.keys():
            await self._windows.pop(partition).close()
        for partition, extent in extents.items():
            if self._name(partition) in names:
                await self._window(partition, extent).trim()
        for folder in found.keys() - {each.folder for each in self._windows.values()}:
            await asyncio.to_thread(self._remove_if_idle, folder)

    async def close(self) -> None:
        await asyncio.gather(*(window.extend.close() for window in self._windows.values()))
        await asyncio.to_thread(self._threads.shutdown)
        await asyncio.gather(*(window.close() for window in self._windows.values()))
        if self._folder is not None and self._options.index_folder is None:
            shutil.rmtree(self._folder, ignore_errors=True)

    async def _extents(
        self, access: Access, sources: Sequence[str] | None
    ) -> dict[Partition, Extent]:
        """Each input has a window of its own, so that a busy one does not crowd out the rest."""
        retained = await input_extents(self._log, access, sources)
        extents: dict[Partition, Extent] = {}
        for _, partitions in groupby(retained.items(), lambda item: item[0].topic):
            extents |= newest(dict(partitions), self._options.preview_messages)
        return extents

    def _window(self, partition: Partition, extent: Extent) -> Window:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="xpush-index-"))
        if (window := self._windows.get(partition)) is None:
            stem = self._folder / self._name(partition)
            window = Window(self._log, self._options, self._threads, partition, stem)
            self._windows[partition] = window
        window.extent = extent
        return window

    def _name(self, partition: Partition) -> str:
        """Changes with anything that decides which messages the index holds."""
        options = self._options
        reading = (
            options.limits,
            options.fallback_encoding,
            options.skip_framing,
            options.html_entities,
        )
        facts = _FORMAT, self._log.identity, *partition, options.preview_messages, *reading
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]

    async def _hints(self, trial: Subscription, place: Place, meter: Meter) -> tuple[str, ...]:
        if (record := await record_at(self._log, place)) is None:
            return ()
        work = partial(hints_for, record, trial, trial.xpath, self._options)
        return tuple(await asyncio.to_thread(meter.measure, work))

    async def _samples(self, places: Sequence[Place]) -> list[Record]:
        samples, size = [], 0
        for place in places:
            if size < _SAMPLE_BYTES and (record := await record_at(self._log, place)):
                samples.append(record)
                size += len(record.value or b"")
        return samples

    def _remove_if_idle(self, folder: Path) -> None:
        try:
            open_index(folder, self._options).close()
        except IndexInUseError:
            return
        except IndexFormatError:
            pass
        shutil.rmtree(folder, ignore_errors=True)
