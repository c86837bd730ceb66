"""What is held in memory for each of a million subscriptions: a `Version` and an `Entry`.

Together with the id and its place in a dict they take about 250 bytes, where a Subscription takes
700. The fields that subscriptions have in common are in a shared `Profile`. The filter's text is
needed only to compile it and to show it, so it is compressed together with its neighbours'.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

import marshal

from cramjam import lz4

from broker.routing.subscription import Review, Subscription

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
    """The fields that many subscriptions share. `template` is a Subscription with only those.

    `review` lacks each one's own warnings. It is None for a record of a format before 3.
    """

    def __init__(self, template, review):
        self.template, self.review = template, review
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
            items = marshal.loads(expanded(self.compressed))
            last_unpacked = self, items
        return (<list>items)[index]


@cython.final
@cython.no_gc
cdef class Entry:
    """A version of a subscription in its compact form. Any thread may read it.

    Three fields belong to the router that holds it: `number` is its filter's in the engine, or -1,
    `active` says whether its matches are delivered, and `refused` that it cannot be compiled here.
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

    @property
    def review(self):
        shared = self.profile.review
        return shared and Review(shared.plan, shared.every_message, tuple(self.own_fields()[3]))

    def subscription(self):
        xpath, replaced, description, _ = self.own_fields()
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
        return item if type(item) is tuple else (item, 0.0, None, ())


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
        cdef list warnings = fields.pop("warnings", None)
        cdef TextBlock block = self.block
        entry.id = id
        entry.created = fields.pop("created", 0.0)
        entry.profile = self.profile_of(fields)
        entry.block, entry.index = block, len(block.items)
        block.characters += len(xpath) + len(description or "")
        if warnings:
            block.characters += sum(map(len, warnings))
        is_plain = not replaced and description is None and not warnings
        block.items.append(xpath if is_plain else (xpath, replaced, description, warnings or ()))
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
            profile = Profile(
                Subscription.from_fields("", {**fields, "xpath": ""}), Review.from_fields(fields)
            )
            self.profiles[key] = profile
        return profile


cdef bytes expanded(bytes block):
    """Undoes `lz4.compress_block`: the size in four bytes, and then literals and copies by turns.

    The library's own function gives up the GIL. A thread that reads a million filters while
    another is busy would spend most of its time winning that back.
    """
    cdef const uint8_t* at = block
    cdef const uint8_t* end = at + len(block)
    cdef bytes result = PyBytes_FromStringAndSize(NULL, int.from_bytes(block[:4], "little"))
    cdef char* out = PyBytes_AS_STRING(result)
    cdef char* start
    cdef size_t length, piece
    cdef uint8_t token
    at += 4
    while True:
        token = at[0]
        at += 1
        length = read_length(&at, token >> 4)
        memcpy(out, at, length)
        out += length
        at += length
        if at == end:
            return result
        start = out - (at[0] | at[1] << 8)
        at += 2
        length = read_length(&at, token & 15) + 4
        # A copy may run on into what it writes.
        while length:
            piece = min(length, <size_t>(out - start))
            memcpy(out, start, piece)
            out += piece
            length -= piece


cdef inline size_t read_length(const uint8_t** at, size_t length) noexcept:
    """A length of 15 goes on in further bytes, up to one that is not 255."""
    cdef bint goes_on = length == 15
    while goes_on:
        length += at[0][0]
        goes_on = at[0][0] == 255
        at[0] += 1
    return length
