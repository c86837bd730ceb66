"""Whom a dead letter is for, and for whom of those a job has already sent it again."""

from typing import NamedTuple

from broker.routing.compact import Entry
from broker.routing.headers import EXCEPT, MATCHES, OWNER, SUBSCRIPTIONS, TARGET, header
from broker.routing.records import Record
from broker.service.state.catalog import Catalog
from broker.service.state.jobs import Jobs
from broker.transport.log import Partition


class Recipients(NamedTuple):
    """Those in `ids`, or all if that is None, less those in `excepted`.

    With an `owner`, only its subscriptions that were created before the time `before`.
    """

    ids: frozenset[str] | None = None
    excepted: frozenset[str] = frozenset()
    owner: str | None = None
    before: float = 0.0

    def has(self, entry: Entry) -> bool:
        return (
            entry.id not in self.excepted
            and (self.ids is None or entry.id in self.ids)
            and (self.owner is None or (entry.owner == self.owner and entry.created < self.before))
        )


class Coverage:
    """The dead letters that the jobs which have ended dealt with. Without `jobs`, none."""

    def __init__(self, catalog: Catalog, jobs: Jobs | None) -> None:
        self._catalog = catalog
        self._covered = [
            (spec, result.covered)
            for id, result in (jobs.results.items() if jobs else ())
            if jobs and (spec := jobs.specs.get(id)) and spec.dead_letters
        ]

    def waiting(self, letter: Record) -> Recipients | None:
        """Those who missed the letter's message, and for whom no job has sent it again."""
        headers, partition = letter.headers, Partition(letter.topic, letter.partition)
        ids, excepted = listed_ids(letter), _ids(header(headers, EXCEPT))
        owner, target = header(headers, OWNER), header(headers, TARGET)
        for spec, covered in self._covered:
            if partition not in covered or letter.offset not in range(*covered[partition]):
                continue
            if spec.subscription is not None:
                excepted |= {spec.subscription}
            elif spec.owner in (None, owner):
                return None
            else:
                excepted |= self.owned(ids, spec.owner)
        if target is not None and ids & excepted:
            # The subscriptions shared one record, and it has been sent again for one of them.
            return None
        count = header(headers, MATCHES) or ""
        is_whole_list = bool(ids) and count == str(len(ids))
        known = ids if is_whole_list or (target is not None and ids) else None
        if known is not None and known <= excepted:
            return None
        if owner is None:
            return Recipients(known, excepted)
        return Recipients(known, excepted, owner, (letter.timestamp + 1) / 1000)

    def owned(self, ids: frozenset[str], owner: str | None) -> frozenset[str]:
        entries = filter(None, map(self._catalog.entry, ids))
        return frozenset(each.id for each in entries if each.owner == owner)


def listed_ids(letter: Record) -> frozenset[str]:
    return _ids(header(letter.headers, SUBSCRIPTIONS))


def _ids(listed: str | None) -> frozenset[str]:
    return frozenset(listed.split(",") if listed else ())
