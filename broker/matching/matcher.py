"""Many filters, matched against a message all at once."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from broker.errors import MessageError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.engines import Engines
from broker.matching.xpush.dtd import Dtd
from broker.matching.xpush.outline import skeletons
from broker.matching.xpush.training import training_messages
from broker.matching.xtrie.decomposition import decompose
from broker.xml.reader import Reader
from broker.xpath.compiler.compiler import filter_term
from broker.xpath.syntax.parser import parse


class Matcher:
    """A set of filters, each under an id. Threads may share one; its calls then take turns.

    `fallback_encoding` reads messages that are not UTF-8 and declare nothing, and `skip_framing`
    steps over a schema registry's header. The rest changes speed, and never an answer:
    `cache_bytes` bounds the lazily built tables; `triggers=False` puts whole filters into the
    machine, as the XPush paper does; `early=False` turns off its early notification; `dtd`, the
    text of a DTD, turns on its order optimisation; and `eager=True` makes the index of ordered
    filters probe its table at every substring that it finds, and not only at leaves.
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
    ) -> None:
        if cache_bytes < 0:
            raise ValueError(f"cache_bytes cannot be negative, as {cache_bytes} is")
        self._limits = limits
        self._dtd = None if dtd is None else Dtd(dtd)
        reader = Reader(limits, fallback_encoding, skip_framing)
        ranks = self._dtd.ranks if self._dtd else None
        self._engines = Engines(reader, limits, cache_bytes, triggers, early, ranks, eager)

    def __len__(self) -> int:
        return len(self._engines)

    def __bool__(self) -> bool:
        return True

    def __contains__(self, id: object) -> bool:
        return id in self._engines

    def add(
        self,
        id: str,
        xpath: str,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
    ) -> None:
        """Add a filter, or replace the one with this id. Raises FilterError.

        If it is `ordered`, each step's element branches must match one after another.
        """
        expr = parse(xpath, namespaces, self._limits)
        if ordered:
            self._engines.add_ordered(id, *decompose(expr, xpath))
        else:
            self._engines.add(id, filter_term(expr))

    def remove(self, id: str) -> bool:
        """Whether there was a filter with this id."""
        return self._engines.remove(id)

    def match(self, message: bytes) -> list[str]:
        """The ids of the filters that hold, each once, in any order. Raises MessageError.

        If some filters ran out of time, the list is a PartialMatch that names them.
        """
        return self._engines.match(message)

    def match_batch(self, messages: Iterable[bytes]) -> list[list[str] | MessageError]:
        """What `match` would return or raise for each message, worked out without the GIL.

        A filter that runs out of time on three messages is not tried again in that batch, and is
        named as timed out for each later message that needed it.
        """
        return self._engines.match_batch(messages)

    def train(self, messages: Iterable[bytes] | None = None) -> None:
        """Build states ahead of traffic: from sample messages, or else from the filters."""
        if messages is not None:
            for message in messages:
                self._engines.rehearse(message, True)
            return
        for skeleton in self._engines.inspect(skeletons):
            for message in training_messages(skeleton, self._dtd):
                with suppress(MessageError):
                    self._engines.rehearse(message, False)

    def stats(self) -> dict[str, float]:
        """Counts since the start, and the present size of the automaton and of its cache."""
        return self._engines.stats()
