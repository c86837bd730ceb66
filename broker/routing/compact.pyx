"""What is held in memory for each of a million subscriptions: a `Version` and an `Entry`.

Together with the id and its place in a dict they take about 250 bytes, where a Subscription takes
700. The fields that subscriptions have in common are in a shared `Profile`. The filter's text is
needed only to compile it and to show it, so it is compressed together with its neighbours'.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy

import json
import marshal

from cramjam import lz4

from broker.routing.subscription import Review, Subscription

# Blocks of 64 routing rules shrink to a sixth, and one is unpacked in 20 us.
cdef Py_ssize_t BLOCK_ITEMS = 64, BLOCK_CHARACTERS = 32 << 10
cdef Py_ssize_t PROFILES_KEPT = 1 << 14
# A stored record starts with `{"format":3`, and then comes this.
cdef Py_ssize_t FORMAT_BYTES = 11
cdef bytes BEFORE_FILTER = b',"value":{"xpath":"'
cdef Py_ssize_t RESTS_KEPT = 1 << 12, LONGEST_REST = 1 << 10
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
        return shared and Review(shared.plan, shared.every_message, self.own_fields()[3])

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
        cdef str xpath = <str?>fields.pop("xpath")
        cdef double created = fields.pop("created", 0.0)
        cdef double replaced = fields.pop("replaced", 0.0)
        cdef str description = fields.pop("description", None)
        cdef list warnings = fields.pop("warnings", None)
        is_plain = not replaced and description is None and not warnings
        others = None if is_plain else (replaced, description, tuple(warnings or ()))
        return self.entry(id, self.profile_of(fields), created, xpath, others)

    cdef Entry entry(self, str id, Profile profile, double created, str xpath, tuple others):
        cdef Entry entry = Entry.__new__(Entry)
        cdef TextBlock block = self.block
        entry.id, entry.profile, entry.created = id, profile, created
        block.characters += len(xpath)
        if others is not None:
            block.characters += len(others[1] or "") + sum(map(len, others[2]))
        entry.block, entry.index = block, len(block.items)
        block.items.append(xpath if others is None else (xpath, *others))
        if len(block.items) == BLOCK_ITEMS or block.characters >= BLOCK_CHARACTERS:
            packed = marshal.dumps(block.items)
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


@cython.final
cdef class EntryReader:
    """Does what `read` does: turns a stored record into its entry, and its marks `new` and `bulk`.

    Most records of a bulk call differ from an earlier one only in their filter. Of such a record
    only the filter is decoded, which takes a quarter of the time.
    """

    cdef EntryPacker packer
    cdef object read
    cdef dict known  # By a record's bytes, less those of its filter.

    def __init__(self, EntryPacker packer not None, read):
        self.packer, self.read, self.known = packer, read, {}

    def __call__(self, str id not None, bytes stored not None):
        cdef Entry model
        cdef const char* data = stored
        cdef Py_ssize_t start = FORMAT_BYTES + len(BEFORE_FILTER), end = end_of_filter(stored)
        if end < 0 or len(stored) - end > LONGEST_REST:
            return self.read(id, stored)
        rest = data[:FORMAT_BYTES] + data[end:len(stored)]
        xpath = data[start:end].decode()
        if memchr(data + start, b"\\", end - start):
            xpath = json.loads(data[start - 1:end + 1])
        if (known := self.known.get(rest)) is not None:
            model, others, new = <tuple>known
            return self.packer.entry(id, model.profile, model.created, xpath, others), new, True
        model, new, bulk = self.read(id, stored)
        if bulk and model is not None and model.xpath == xpath:
            if len(self.known) == RESTS_KEPT:
                self.known.clear()
            item = model.block.item(model.index)
            self.known[rest] = model, item[1:] if type(item) is tuple else None, new
        return model, new, bulk


cdef Py_ssize_t end_of_filter(bytes stored) noexcept:
    """The offset of its closing quote, or -1 unless the record starts as the broker writes one."""
    cdef const char* data = stored
    cdef const char* end = data + len(stored)
    cdef const char* at = data + FORMAT_BYTES + len(BEFORE_FILTER)
    cdef const char* quote
    if at > end or memcmp(data + FORMAT_BYTES, <const char*>BEFORE_FILTER, len(BEFORE_FILTER)):
        return -1
    while quote := <const char*>memchr(at, b'"', end - at):
        at = quote
        while (at - 1)[0] == b"\\":
            at -= 1
        if (quote - at) % 2 == 0:
            return quote - data
        at = quote + 1
    return -1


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
