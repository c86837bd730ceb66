"""What a filter matches among the newest retained messages."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from broker.explanation import explain
from broker.routing.options import Options
from broker.routing.records import Record
from broker.service.access import Access
from broker.service.errors import blaming
from broker.service.inputs import input_extents, milliseconds
from broker.transport.log import Log, newest


@dataclass(frozen=True, slots=True)
class Preview:
    matched: int
    scanned: int
    samples: list[Record]
    complete: bool
    behind: int
    reaches: float | None
    warnings: tuple[str, ...]


class Previews:
    def __init__(self, log: Log, options: Options) -> None:
        self._log = log
        self._options = options

    async def preview(
        self,
        xpath: str,
        namespaces: Mapping[str, str] | None,
        ordered: bool,
        access: Access,
        sources: Sequence[str] | None,
        since: float | None,
        samples: int,
    ) -> Preview:
        if sources is not None:
            access.check_sources(sources, self._log.topics)
        matcher = self._options.matcher()
        with blaming("xpath"):
            warnings = explain(xpath, namespaces, ordered, self._options.limits).warnings
            matcher.add("trial", xpath, namespaces, ordered)
        extents = await input_extents(self._log, access, sources, milliseconds(since))
        matched = scanned = 0
        found: list[Record] = []
        for (topic, number), (at, end) in newest(extents, self._options.preview_messages).items():
            while at < end:
                page = await self._log.read(topic, {number: at}, 1000)
                records = [each for each in page.records if each.value and each.offset < end]
                values = [each.value or b"" for each in records]
                results = await asyncio.to_thread(matcher.match_batch, values)
                hits = [a for a, b in zip(records, results, strict=True) if b == ["trial"]]
                matched, scanned = matched + len(hits), scanned + len(records)
                found = sorted(found + hits, key=lambda r: (-r.timestamp, -r.offset))[:samples]
                at = page.offsets[number] if page.offsets[number] > at else end
        return Preview(matched, scanned, found, True, 0, None, warnings)

    async def close(self) -> None:
        pass
