"""One matcher on one workload: filled, warmed up, timed on unseen messages, and held to lxml."""

import random
import time
from dataclasses import dataclass
from statistics import fmean

from lxml import etree

from benchmarks.corpora import Corpus
from benchmarks.matching.filters import Filters
from benchmarks.measuring import Timing, against_parse, parse, resident_bytes, seconds
from broker import Matcher

ANSWERED_MESSAGES = 1000
CHECKED_MESSAGES = 50
CHECKED_STRANGERS = 200

# For each message in turn, the numbers of the filters that hold.
Answers = list[set[int]]


class Disagreement(Exception):
    pass


@dataclass(frozen=True)
class Trial:
    adds_a_second: float
    bytes_a_filter: float
    cold: Timing
    unseen: Timing
    churn: Timing
    matches: float  # A message.
    answers: Answers  # For the first unseen messages.


def fill(matcher: Matcher, filters: Filters) -> Matcher:
    for number, xpath in enumerate(filters.xpaths):
        matcher.add(str(number), xpath, filters.namespaces, language=filters.language)
    return matcher


def answers_of(matcher: Matcher, messages: list[bytes]) -> Answers:
    return [set(map(int, matcher.match(message))) for message in messages]


def run_trial(corpus: Corpus, filters: Filters) -> Trial:
    memory, start = resident_bytes(), time.thread_time()
    matcher = fill(Matcher(), filters)
    adding = time.thread_time() - start
    cold = against_parse(matcher.match, corpus.warm_up)
    memory = resident_bytes() - memory
    steady = len(corpus.unseen) - len(corpus.warm_up)
    unseen = against_parse(matcher.match, corpus.unseen[: steady or 1])
    churn = _under_churn(matcher, filters, corpus.unseen[steady:])
    matches = fmean(len(matcher.match(message)) for message in corpus.unseen)
    answers = answers_of(matcher, corpus.unseen[:ANSWERED_MESSAGES])
    _hold_to_lxml(corpus, filters, answers)
    return Trial(
        len(filters) / adding, memory / len(filters), cold, unseen, churn, matches, answers
    )


def _under_churn(matcher: Matcher, filters: Filters, messages: list[bytes]) -> Timing:
    """A filter is removed and added again before every tenth message. Only matching is timed."""
    chance, matching = random.Random(1), 0.0
    for at in range(0, len(messages), 10):
        number = chance.randrange(len(filters))
        matcher.remove(str(number))
        matcher.add(str(number), filters.xpaths[number], filters.namespaces)
        matching += seconds(matcher.match, messages[at : at + 10])
    return Timing(matching / len(messages) * 1e6, matching / seconds(parse, messages))


def _hold_to_lxml(corpus: Corpus, filters: Filters, answers: Answers) -> None:
    """On some messages: every filter that matched, every one drawn from it, and some others."""
    chance, numbers = random.Random(1), range(len(filters))
    for at, answer in enumerate(answers[:CHECKED_MESSAGES]):
        evaluate = etree.XPathEvaluator(parse(corpus.messages[at]), namespaces=filters.namespaces)
        drawn = numbers[at :: len(corpus.messages)]
        asked = {*answer, *drawn, *chance.choices(numbers, k=CHECKED_STRANGERS)}
        held = {number for number in asked if evaluate(f"boolean({filters.xpaths[number]})")}
        require_agreement("lxml", filters, [answer], [held], at)


def require_agreement(
    peer: str, filters: Filters, ours: Answers, theirs: Answers, first: int = 0
) -> None:
    for at, (our, their) in enumerate(zip(ours, theirs, strict=False), first):
        for number in our ^ their:
            holds, fails = ("the matcher", peer) if number in our else (peer, "the matcher")
            raise Disagreement(
                f"on message {at}, {holds} says yes and {fails} no to {filters.xpaths[number]}"
            )
