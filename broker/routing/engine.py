"""Presents a Matcher to the router: filters by number, and results for a batch of records."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from broker.errors import MessageError
from broker.matching.engines import PartialMatch
from broker.routing.options import Options
from broker.routing.records import Record


@dataclass
class Batch:
    numbers: bytes = b""
    ends: bytes = b""
    unreadable: dict[int, MessageError] = field(default_factory=dict)
    timed_out: dict[int, list[int]] = field(default_factory=dict)
    errors: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    cut_short: dict[int, list[int]] = field(default_factory=dict)
    costs: dict[int, int] = field(default_factory=dict)


class Engine:
    def __init__(self, options: Options) -> None:
        self._matcher = options.matcher()
        self._free: list[int] = []
        self.stats = self._matcher.stats

    def __len__(self) -> int:
        return len(self._matcher)

    def add(
        self,
        xpath: str,
        namespaces: Mapping[str, str] | None,
        ordered: bool,
        language: str | None,
        owner: int,
    ) -> int:
        number = self._free[-1] if self._free else len(self._matcher)
        self._matcher.add(str(number), xpath, namespaces, ordered)
        del self._free[-1:]
        return number

    def remove(self, number: int) -> None:
        self._matcher.remove(str(number))
        self._free.append(number)

    def match_records(
        self, records: Sequence[Record], allowances: Mapping[int, int], default: int | None
    ) -> Batch:
        batch, numbers, ends = Batch(), array("I"), array("I")
        results = self._matcher.match_batch([each.value or b"" for each in records])
        for index, result in enumerate(results):
            if isinstance(result, MessageError):
                batch.unreadable[index] = result
            else:
                numbers.extend(map(int, result))
            if isinstance(result, PartialMatch):
                batch.timed_out[index] = list(map(int, result.timed_out))
            ends.append(len(numbers))
        batch.numbers, batch.ends = numbers.tobytes(), ends.tobytes()
        return batch
