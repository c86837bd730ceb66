"""The messages that a benchmark runs on: generated, or read from the user's files."""

import gzip
import random
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from benchmarks.measuring import parse
from benchmarks.messages import Workload
from benchmarks.orders import orders
from broker import Matcher, MessageError

GENERATED: dict[str, Callable[[int], list[bytes]]] = {
    "orders": lambda count: list(orders(count)),
    "payments": lambda count: [payment.xml() for payment in Workload(100_000).payments(count)],
}
ENOUGH = 500
_GZIP = b"\x1f\x8b"


class CorpusError(ValueError):
    pass


@dataclass(frozen=True)
class Corpus:
    name: str
    messages: list[bytes]

    @property
    def unseen(self) -> list[bytes]:
        """The messages that are timed."""
        return self.messages[: len(self.messages) * 9 // 10]

    @property
    def warm_up(self) -> list[bytes]:
        return self.messages[len(self.messages) * 9 // 10 :]

    def __str__(self) -> str:
        size = sum(map(len, self.messages)) // len(self.messages)
        return f"{self.name} ({len(self.messages):,} messages of {size:,} bytes on average)"


def load(name: str, most: int) -> Corpus:
    """A generated corpus by its name, or a seeded sample of the one at this path."""
    if name in GENERATED:
        return Corpus(name, GENERATED[name](most))
    path = Path(name).expanduser()
    try:
        found = _in_folder(path) if path.is_dir() else _in_file(path)
    except (OSError, EOFError, zlib.error) as error:
        raise CorpusError(f"cannot read {path}: {error}") from None
    messages = _readable(random.Random(1).sample(found, min(most, len(found))))
    if len(messages) < 2:
        raise CorpusError(
            f"a corpus needs two messages or more, and {path} has {len(messages)}: name a folder "
            "of .xml files, or a gzip file of documents that are each followed by a NUL byte"
        )
    if len(messages) < min(most, ENOUGH):
        print(f"Times on only {len(messages)} messages will be rough.", file=sys.stderr)
    return Corpus(path.resolve().name.split(".")[0], messages)


def _in_folder(folder: Path) -> list[tuple[str, bytes]]:
    files = (file for file in sorted(folder.rglob("*")) if file.suffix.lower() == ".xml")
    return [(str(file), file.read_bytes()) for file in files if file.is_file()]


def _in_file(file: Path) -> list[tuple[str, bytes]]:
    data = file.read_bytes()
    parts = (gzip.decompress(data) if data.startswith(_GZIP) else data).split(b"\0")
    return [(f"document {at} of {file}", part) for at, part in enumerate(parts, 1) if part.strip()]


def _readable(found: list[tuple[str, bytes]]) -> list[bytes]:
    """Those that lxml's bare parse and the matcher both take, and read alike."""
    messages, refusals, matcher = [], [], Matcher()
    for place, message in found:
        recoded = matcher.stats()["recoded"]
        try:
            matcher.match(message)
            parse(message)
            if matcher.stats()["recoded"] > recoded:
                raise MessageError("it is UTF-8 and declares otherwise, so lxml would misread it")
        except (MessageError, etree.XMLSyntaxError) as error:
            refusals.append(f"{place}: {error}")
        else:
            messages.append(message)
    if refusals:
        print(f"Left out {len(refusals):,} of {len(found):,}, first {refusals[0]}", file=sys.stderr)
    return messages
