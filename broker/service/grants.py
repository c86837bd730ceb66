"""What each owner may receive and read. Routing, replay, dry runs and readers all ask here.

An owner is the name on subscriber keys. While it has keys it may receive from the inputs that
any of them grants. With none left it keeps the inputs of the last one revoked, so that rotating a
key loses nothing and revoking one gains nothing. A name that never had a key is only a label, and
has no limit.

A topic belongs to the owner whose prefix covers it, unless a record names another owner.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from broker.service.access import Access
from broker.service.errors import Forbidden, Revoked, invalid_field
from broker.service.state.keys import Keys
from broker.service.state.store import Store
from broker.transport.topics import Topics, check_topic_name


class TopicOwner(NamedTuple):
    """`name` is None for the admin."""

    name: str | None


class Grants:
    """Answers from what this replica has read, so catch up with the store first.

    `listeners` are called after each change of a key or of a topic's owner.
    """

    def __init__(self, store: Store, keys: Keys, topics: Topics) -> None:
        self.last_grants = store.state.table("grant", lambda _, fields: frozenset(fields["inputs"]))
        self.topic_owners = store.state.table(
            "topic", lambda _, fields: TopicOwner(fields["owner"])
        )
        self.listeners: list[Callable[[], None]] = []
        self._keys = keys.table
        self._topics = topics
        self._subscriber_keys: defaultdict[str, dict[str, Access]] = defaultdict(dict)
        self._inputs: dict[str, frozenset[str]] = {}
        self._snapshot: dict[str, frozenset[str]] | None = None
        self._keys.listeners.append(self._key_changed)
        self.last_grants.listeners.append(lambda owner, *_: self._owner_changed(owner))
        self.topic_owners.listeners.append(lambda *_: self._notify())

    def may_receive(self, owner: str | None, input_topic: str) -> bool:
        """Safe on any thread."""
        granted = self._inputs.get(owner or "")
        return granted is None or input_topic in granted

    def snapshot(self) -> Mapping[str, frozenset[str]]:
        """The inputs of each owner that has a limit. It is replaced, and never changed."""
        if self._snapshot is None:
            self._snapshot = self._inputs.copy()
        return self._snapshot

    def sources(self, owner: str | None, asked: Sequence[str] | None) -> Sequence[str] | None:
        """The inputs that a subscription gets, of those that it asks for. None stands for all."""
        granted = self._inputs.get(owner or "")
        if granted is None:
            return asked
        return sorted(granted if asked is None else granted.intersection(asked))

    def shortfall(self, owner: str | None, asked: Sequence[str] | None) -> str | None:
        """Why a subscription gets less than it asks for, or None if it gets all."""
        granted = self._inputs.get(owner or "")
        if granted is None:
            return None
        if lost := set(self._topics.inputs if asked is None else asked) - granted:
            names = ", ".join(sorted(lost))
            return f"it gets nothing from {names} until a key of {owner!r} is granted that input"
        return None

    def keys_of(self, owner: str) -> Mapping[str, Access]:
        """The owner's subscriber keys, by id."""
        return self._subscriber_keys.get(owner, {})

    def prefixes(self) -> Iterator[tuple[str, str]]:
        """The owner and the prefix of each subscriber key."""
        for owner, keys in self._subscriber_keys.items():
            yield from ((owner, each.topic_prefix) for each in keys.values())

    def is_revoked(self, access: Access) -> bool:
        return access.key_id is not None and self._keys.get(access.key_id) is None

    def check_key(self, access: Access) -> None:
        if self.is_revoked(access):
            raise Revoked("this key has been revoked")

    def may_read(self, topic: str, access: Access) -> bool:
        """Inputs, dead letters and unmatched messages are for the admin alone."""
        topics = self._topics
        if topics.is_input(topic) or topic in (topics.dead_letters, topics.unmatched):
            return access.owner is None and not access.topic_prefix and access.inputs is None
        return (
            topic.startswith(access.topic_prefix)
            and not topics.is_internal(topic)
            and not self.is_anothers(topic, access.owner)
        )

    def check_read(self, topic: str, access: Access) -> None:
        self.check_key(access)
        with invalid_field("topic"):
            check_topic_name(topic)
        if not self.may_read(topic, access):
            raise Forbidden(f"the topic {topic!r} is not for this caller to read", "topic")

    def owner_may_read(self, topic: str, owner: str | None) -> bool:
        """For what reads on an owner's behalf with no request, and goes on when it has no key."""
        if owner is not None and (keys := self.keys_of(owner)):
            return any(self.may_read(topic, access) for access in keys.values())
        return self.may_read(topic, Access(owner=owner))

    def owner_of(self, topic: str) -> str | None:
        """None if it is the admin's."""
        if (recorded := self.topic_owners.get(topic)) is not None:
            return recorded.name
        return next((owner for owner, prefix in self.prefixes() if topic.startswith(prefix)), None)

    def owned_by(self, access: Access, topics: Iterable[str]) -> list[str]:
        """Those of the topics that belong to the caller's name, through any of its keys."""
        keys = (access, *self.keys_of(access.owner or "").values())
        prefixes = tuple(key.topic_prefix for key in keys)

        def is_owned(topic: str) -> bool:
            recorded = self.topic_owners.get(topic)
            return topic.startswith(prefixes) if recorded is None else recorded.name == access.owner

        return list(filter(is_owned, topics))

    def is_anothers(self, topic: str, owner: str | None) -> bool:
        """Whether a record gives the topic to someone else. Nothing is kept from the admin."""
        recorded = self.topic_owners.get(topic)
        return owner is not None and recorded is not None and recorded.name != owner

    def _key_changed(self, id: str, old: dict[str, Any] | None, new: dict[str, Any] | None) -> None:
        for fields in (old, new):
            if fields is not None and fields.get("role") == "subscriber":
                keys = self._subscriber_keys[fields["name"]]
                if fields is new:
                    keys[id] = access_of(id, fields)
                else:
                    del keys[id]
                self._owner_changed(fields["name"])
        self._notify()

    def _owner_changed(self, owner: str) -> None:
        if keys := self._subscriber_keys[owner]:
            self._inputs[owner] = frozenset().union(*(key.inputs or () for key in keys.values()))
        else:
            del self._subscriber_keys[owner]
            if (last := self.last_grants.get(owner)) is not None:
                self._inputs[owner] = last
            else:
                self._inputs.pop(owner, None)
        self._snapshot = None

    def _notify(self) -> None:
        for listener in self.listeners:
            listener()


def access_of(key_id: str, fields: Mapping[str, Any]) -> Access:
    """What a stored key allows."""
    topic_quota = fields.get("topic_quota")
    return Access(
        owner=fields["name"],
        topic_prefix=fields.get("topic_prefix") or "",
        inputs=frozenset(fields.get("inputs") or ()),
        quota=fields.get("quota"),
        topic_quota=fields.get("quota") if topic_quota is None else topic_quota,
        key_id=key_id,
    )
