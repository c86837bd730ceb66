"""What is held in memory for each of a million subscriptions: a `Version` and an `Entry`.

Together with the id and its place in a dict they take about 250 bytes, where a Subscription takes
700. The fields that subscriptions have in common are in a shared `Profile`. The filter's text is
needed only to compile it and to show it, so it is compressed together with its neighbours'.
"""

cimport cython
from libc.stdint cimport int64_t

import marshal

from cramjam import lz4

from broker.routing.subscription import Subscription

# Blocks of 64 routing rules shrink to a sixth, and one is unpacked in 20 us.
cdef Py_ssize_t BLOCK_ITEMS = 64, BLOCK_CHARACTERS = 32 << 10
cdef Py_ssize_t PROFILES_KEPT = 1 << 14
# The last version of marshal whose output depends on the values alone.
cdef int MARSHAL_VERSION = 2

# The block that was unpacked last, and its items. Neighbours are mostly read one after another.
cdef tuple last_unpacked = (None, None)


@cython.final
@cython.no_gc
cdef class Version:
    """One record of a name in the replicated state. `value` is None for a deletion."""

    def __init__(self, int64_t offset, str token, value, bint new, bint bulk):
        self.offset, self.token, self.value, self.new, self.bulk = offset, token, value, new, bulk

    @classmethod
    def __class_getitem__(cls, _):
        return cls


@cython.final
@cython.no_gc
cdef class Profile:
    """The fields that many subscriptions share. `template` is a Subscription with only those."""

    def __init__(self, template):
        self.template = template
        self.topic = template.topic
        self.owner = template.owner
        self.sources = template.sources
        self.selection = template.selection()


@cython.final
@cython.no_gc
cdef class TextBlock:
    """Holds `items` until it is full, and from then on `compressed`."""

    def __init__(self):
        self.items = []

    cdef object item(self, Py_ssize_t index):
        global last_unpacked
        if self.items is not None:
            return self.items[index]
        block, items = last_unpacked
        if block is not self:
            items = marshal.loads(lz4.decompress_block(self.compressed))
            last_unpacked = self, items
        return (<list>items)[index]


@cython.final
@cython.no_gc
cdef class Entry:
    """A version of a subscription in its compact form. Any thread may read it.

    Two fields belong to the router that holds it: `number` is its filter's in the engine, or -1,
    and `active` says whether its matches are delivered.
    """

    def __cinit__(self):
        self.number = -1

    @property
    def topic(self):
        return self.profile.topic

    @property
    def owner(self):
        return self.profile.owner

    @property
    def sources(self):
        return self.profile.sources

    @property
    def xpath(self):
        return self.own_fields()[0]

    @property
    def description(self):
        return self.own_fields()[2]

    def subscription(self):
        xpath, replaced, description = self.own_fields()
        return self.profile.template._replace(
            id=self.id,
            xpath=xpath,
            created=self.created,
            replaced=replaced,
            description=description,
        )

    def copy(self):
        """For another router."""
        cdef Entry entry = Entry.__new__(Entry)
        entry.id, entry.profile, entry.created = self.id, self.profile, self.created
        entry.block, entry.index = self.block, self.index
        return entry

    def __repr__(self):
        return f"<Entry {self.id}>"

    cdef tuple own_fields(self):
        item = self.block.item(self.index)
        return item if type(item) is tuple else (item, 0.0, None)


@cython.final
cdef class EntryPacker:
    """Makes entries, which share profiles and text blocks. For one thread at a time."""

    cdef dict profiles
    cdef TextBlock block

    def __init__(self):
        self.profiles = {}
        self.block = TextBlock()

    def pack(self, subscription):
        return self.from_fields(subscription.id, subscription.to_fields())

    def from_fields(self, str id not None, dict fields not None):
        """Takes a stored record's fields, and changes the dict."""
        cdef Entry entry = Entry.__new__(Entry)
        cdef str xpath = <str?>fields.pop("xpath")
        cdef str description = fields.pop("description", None)
        cdef double replaced = fields.pop("replaced", 0.0)
        cdef TextBlock block = self.block
        entry.id = id
        entry.created = fields.pop("created", 0.0)
        entry.profile = self.profile_of(fields)
        entry.block, entry.index = block, len(block.items)
        block.characters += len(xpath) + len(description or "")
        is_plain = not replaced and description is None
        block.items.append(xpath if is_plain else (xpath, replaced, description))
        if len(block.items) == BLOCK_ITEMS or block.characters >= BLOCK_CHARACTERS:
            packed = marshal.dumps(block.items, MARSHAL_VERSION)
            block.compressed, block.items = bytes(lz4.compress_block(packed)), None
            self.block = TextBlock()
        return entry

    cdef Profile profile_of(self, dict fields):
        key = marshal.dumps(fields, MARSHAL_VERSION)
        profile = self.profiles.get(key)
        if profile is None:
            if len(self.profiles) == PROFILES_KEPT:
                self.profiles.clear()
            profile = Profile(Subscription.from_fields("", {**fields, "xpath": ""}))
            self.profiles[key] = profile
        return profile
