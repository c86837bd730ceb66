"""The public functions over streams: select, select_many, select_tuples and split."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from operator import itemgetter
from typing import TypedDict, TypeVar, Unpack

from broker.errors import FilterError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.streaming.input.options import Options
from broker.streaming.input.sources import InMemory, Source, chunks_of
from broker.streaming.input.unpacking import Compression
from broker.streaming.plan.analysis import selects_elements
from broker.streaming.plan.planner import SelectPlan, SelectPlanner
from broker.streaming.runtime.kernel import Stack
from broker.streaming.stream_evaluator import StreamEvaluator, Tagged
from broker.streaming.tree_evaluation import Result, parse_selection
from broker.streaming.tuples import Node, PlainPath
from broker.xml.content_types import Headers
from broker.xpath.kernel import Expression

Id = TypeVar("Id")
Namespaces = Mapping[str, str] | None


class Settings(TypedDict, total=False):
    """`memory_bytes` bounds what is held; `evaluation_ms` each evaluation on a held subtree.

    With `many`, the source is any number of documents one after another, each answered by itself.
    """

    language: str | None
    limits: Limits
    memory_bytes: int
    evaluation_ms: float | None
    fallback_encoding: str | None
    skip_framing: bool
    html_entities: bool
    headers: Headers | None
    key: bytes | str | None
    topic: str | None
    many: bool
    compression: Compression


def select(
    xpath: str,
    source: Source,
    namespaces: Namespaces = None,
    *,
    running: bool = False,
    envelope: bool = False,
    **settings: Unpack[Settings],
) -> Iterator[Result]:
    """Lazily yield an expression's results, in document order.

    An element comes as its XML, an attribute or a text node as its value. A scalar is yielded once,
    or with `running` each time that an aggregate in it takes a node. FilterError is raised at once,
    MessageError after the results that precede the fault, also for a dynamic error of XPath 3.1.
    """
    options = _options(source, settings)
    expr = parse_selection(xpath, namespaces, options.limits, options.language)
    evaluator = _planned({None: expr}, options, running, envelope)
    return _untagged(_batches(evaluator, chunks_of(source, options.many)))


def select_many(
    xpaths: Mapping[Id, str],
    source: Source,
    namespaces: Namespaces = None,
    *,
    running: bool = False,
    envelope: bool = False,
    **settings: Unpack[Settings],
) -> Iterator[tuple[Id, Result]]:
    """Answer many expressions in one pass. Each result comes with its expression's id."""
    options = _options(source, settings)
    evaluator = _planned(_parsed(xpaths, namespaces, options), options, running, envelope)
    return _flat(_batches(evaluator, chunks_of(source, options.many)))


def select_tuples(
    xpaths: Mapping[Id, str],
    source: Source,
    namespaces: Namespaces = None,
    **settings: Unpack[Settings],
) -> Iterator[tuple[Id, tuple[Node, ...]]]:
    """Yield every full match of plain paths: a node for each step, in each way that there is."""
    options, planner = _options(source, settings), SelectPlanner()
    evaluator = StreamEvaluator(planner.translator, options)
    stacks: dict[object, Stack] = {}
    for tag, expr in _parsed(xpaths, namespaces, options).items():
        try:
            PlainPath(expr).add_to(evaluator, planner, stacks, tag)
        except FilterError as error:
            raise _naming(tag, error) from None
    found = _flat(_batches(evaluator, chunks_of(source, options.many)))
    return ((tag, match) for (tag, path), last in found for match in path.matches(*last))


def split(
    xpath: str,
    source: Source,
    namespaces: Namespaces = None,
    *,
    envelope: bool = False,
    **settings: Unpack[Settings],
) -> Iterator[bytes]:
    """Yield the selected elements as messages of their own, in UTF-8. The source may be gzip.

    With `envelope` each comes inside its ancestors, with those of their earlier children that
    neither are nor hold a result, such as a file's header.
    """
    options = Options(**settings)
    evaluator = _splitting(xpath, namespaces, options, envelope)
    return _encoded(_batches(evaluator, chunks_of(source, options.many)))


class Splitter:
    """`split` for bytes that are handed over as they come. Exhaust each iterator in turn."""

    def __init__(
        self,
        xpath: str,
        namespaces: Namespaces = None,
        *,
        envelope: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        self._evaluator = _splitting(xpath, namespaces, Options(**settings), envelope)
        self._is_ready = True

    @property
    def held_bytes(self) -> int:
        """What counts against `memory_bytes` at present."""
        return self._evaluator.held_bytes()

    def feed(self, chunk: InMemory) -> Iterator[bytes]:
        return self._fragments(self._evaluator.feed(bytes(chunk)), is_last=False)

    def close(self) -> Iterator[bytes]:
        return self._fragments(self._evaluator.close(), is_last=True)

    def _fragments(self, batches: Iterator[Iterable[Tagged]], is_last: bool) -> Iterator[bytes]:
        if not self._is_ready:
            raise RuntimeError("the splitter is closed, has failed, or has fragments left to take")
        self._is_ready = False

        def fragments() -> Iterator[bytes]:
            yield from _encoded(batches)
            self._is_ready = not is_last

        return fragments()


def explain_select(
    xpath: str,
    namespaces: Namespaces = None,
    *,
    limits: Limits = DEFAULT_LIMITS,
    language: str | None = None,
) -> SelectPlan:
    """Whether `select` streams an expression, holds subtrees for it, or holds the document."""
    return SelectPlanner().plan(parse_selection(xpath, namespaces, limits, language)).explained()


def _parsed(
    xpaths: Mapping[Id, str], namespaces: Namespaces, options: Options
) -> dict[Id, Expression]:
    if not isinstance(xpaths, Mapping):
        raise TypeError(f"give a mapping from ids to expressions, not a {type(xpaths).__name__}")
    parsed = {}
    for tag, xpath in xpaths.items():
        try:
            parsed[tag] = parse_selection(xpath, namespaces, options.limits, options.language)
        except FilterError as error:
            raise _naming(tag, error) from None
    return parsed


def _naming(tag: object, error: FilterError) -> FilterError:
    error.args = (f"expression {tag!r}: {error}",)
    return error


def _planned(
    exprs: Mapping[Id, Expression],
    options: Options,
    running: bool,
    envelope: bool,
) -> StreamEvaluator:
    planner = SelectPlanner(running, envelope)
    plans = planner.plan_all(list(exprs.values()))
    evaluator = StreamEvaluator(planner.translator, options)
    for tag, plan in zip(exprs, plans, strict=True):
        evaluator.add(tag, plan, running, envelope)
    return evaluator


def _splitting(
    xpath: str, namespaces: Namespaces, options: Options, envelope: bool
) -> StreamEvaluator:
    expr = parse_selection(xpath, namespaces, options.limits, options.language)
    if not selects_elements(expr):
        raise FilterError("a file is split at elements: the path must end in a name or *")
    return _planned({None: expr}, options, running=False, envelope=envelope)


def _options(source: Source, settings: Settings) -> Options:
    """Bytes in memory are a message, and a message that is gzip is refused."""
    settings.setdefault("compression", "none" if isinstance(source, InMemory) else "detect")
    return Options(**settings)


def _batches(evaluator: StreamEvaluator, chunks: Iterator[bytes]) -> Iterator[Iterable[Tagged]]:
    for chunk in chunks:
        yield from evaluator.feed(chunk) if chunk else evaluator.pause()
    yield from evaluator.close()


def _flat(batches: Iterator[Iterable[Tagged]]) -> Iterator[Tagged]:
    yield from chain.from_iterable(batches)


def _untagged(batches: Iterator[Iterable[Tagged]]) -> Iterator[Result]:
    yield from map(itemgetter(1), chain.from_iterable(batches))


def _encoded(batches: Iterator[Iterable[Tagged]]) -> Iterator[bytes]:
    yield from map(str.encode, map(itemgetter(1), chain.from_iterable(batches)))
