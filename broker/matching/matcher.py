"""Many filters, matched against a message all at once."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from broker.errors import MessageError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.engine import EngineWithIds
from broker.matching.xpush.dtd import Dtd
from broker.matching.xpush.training import training_messages
from broker.xml.content_types import Headers
from broker.xml.reader import Reader


class Matcher:
    """A set of filters, each under an id. Threads may share one; its calls then take turns.

    `fallback_encoding` reads messages that are not UTF-8 and declare nothing, `skip_framing` steps
    over a schema registry's header, and `html_entities` reads HTML's named entities.

    The rest changes speed, and never an answer. `cache_bytes` bounds the lazily built tables.
    `triggers=False` puts whole filters into the machine, as the XPush paper does; then
    `early=False` turns off its early notification, and `dtd`, the text of a DTD, turns on its
    order optimisation. `eager=True` makes the index of ordered filters probe its table at every
    substring that it finds, and not only at leaves.
    """

    def __init__(
        self,
        cache_bytes: int = 256 << 20,
        *,
        limits: Limits = DEFAULT_LIMITS,
        fallback_encoding: str | None = None,
        skip_framing: bool = False,
        triggers: bool = True,
        early: bool = True,
        dtd: str | None = None,
        eager: bool = False,
        html_entities: bool = False,
    ) -> None:
        if cache_bytes < 0:
            raise ValueError(f"cache_bytes cannot be negative, as {cache_bytes} is")
        self._dtd = None if dtd is None else Dtd(dtd)
        reader = Reader(limits, fallback_encoding, skip_framing, html_entities=html_entities)
        ranks = self._dtd.ranks if self._dtd else None
        self._engine = EngineWithIds(reader, limits, cache_bytes, triggers, early, eager, ranks)

    def __len__(self) -> int:
        return len(self._engine)

    def __bool__(self) -> bool:
        return True

    def __contains__(self, id: object) -> bool:
        return id in self._engine

    def add(
        self,
        id: str,
        xpath: str,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        language: str | None = None,
    ) -> None:
        """Add a filter, or replace the one with this id. Raises FilterError.

        If it is `ordered`, each step's element branches must match one after another. `language`
        is "1.0" or "3.1"; with none, it is 1.0 if that accepts the text, and otherwise 3.1.
        """
        self._engine.put(id, xpath, namespaces, ordered, language)

    def remove(self, id: str) -> bool:
        """Whether there was a filter with this id."""
        return self._engine.discard(id)

    def match(
        self,
        message: bytes,
        headers: Headers | None = None,
        key: str | bytes | None = None,
        topic: str | None = None,
        *,
        timestamp: int | None = None,
    ) -> list[str]:
        """The ids of the filters that hold, each once, in any order. Raises MessageError.

        The headers, key and topic are what `xpush:header()` and its kin give, and `content-type`
        says how to read the message. `timestamp`, in milliseconds since 1970, is the value of
        `current-dateTime()` in place of the present.

        If some filters raised a dynamic error, the list is a MatchResult that names them. If some
        ran out of time, it is a PartialMatch.
        """
        return self._engine.match(message, headers, key, topic, timestamp)

    def match_batch(self, messages: Iterable[bytes]) -> list[list[str] | MessageError]:
        """What `match` would return or raise for each message, worked out without the GIL.

        A filter that runs out of time on three messages is not tried again in that batch, and is
        named as timed out for each later message that needed it.
        """
        return self._engine.match_batch(messages)

    def train(self, messages: Iterable[bytes] | None = None) -> None:
        """Build states ahead of traffic: from sample messages, or else from the filters."""
        if messages is not None:
            for message in messages:
                self._engine.rehearse(message, True)
            return
        for skeleton in self._engine.skeletons():
            for message in training_messages(skeleton, self._dtd):
                with suppress(MessageError):
                    self._engine.rehearse(message, False)

    def stats(self) -> dict[str, float]:
        """Counts since the start, and the present size of the automaton and of its cache."""
        return self._engine.stats()
