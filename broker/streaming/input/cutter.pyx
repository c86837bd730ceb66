"""Finds where XML can be cut: the last safe place in some UTF-8, and the end of a root element.

It only tells markup from text. Whether the XML is well-formed is for the reader to say.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memcmp, strlen
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from broker.xml.tape cimport ELEMENT, Tape

from collections import namedtuple

# `kept` of the elements that were open are open at `end`, and so are the start tags `opened`.
Cut = namedtuple("Cut", ["end", "kept", "opened", "in_cdata", "doctype", "is_broken"])

ctypedef const char* Pointer

cdef uint8_t[256] STOPS_IN_TAG = [chr(c) in "<>\"'[" for c in range(256)]

cdef enum Markup:
    NO_MARKUP
    AFTER_ANGLE
    AFTER_BANG
    START_TAG
    END_TAG
    DECLARATION
    UNTIL_CLOSED  # A comment, an instruction or a CDATA section.


def cut(bytes text not None, size_t depth, bint in_cdata, bint in_prolog):
    """Nothing is cut before the root's start tag. `is_broken` means that more text cannot help."""
    cdef Cutter cutter = Cutter()
    cdef Pointer start = text
    cutter.safe, cutter.end = start, start + len(text)
    cutter.kept, cutter.in_cdata, cutter.in_prolog = depth, in_cdata, in_prolog
    cdef Pointer at = cutter.cdata(start) if in_cdata else start
    while at:
        at = cutter.text(at)
        if at:
            at = cutter.markup(at)
            if at and not cutter.in_prolog:
                cutter.safe = at
    return Cut(
        cutter.safe - start,
        cutter.kept,
        [tag.first[:tag.second - tag.first] for tag in cutter.opened],
        cutter.in_cdata,
        cutter.doctype[:cutter.doctype_end - cutter.doctype] if cutter.doctype_end else b"",
        cutter.is_broken,
    )


def content_size(Tape tape not None):
    """No more than the size of the XML that the tape would be written as."""
    cdef size_t size = 0
    cdef uint32_t node
    for node in range(1, tape.count):
        size += 4 if tape.nodes[node].kind == ELEMENT else max(1, tape.nodes[node].length)
    return size


def narrowed(bytes data not None, size_t width, size_t low):
    """UTF-16 or UTF-32 with a byte for each whole unit: its ASCII, or else 0x80.

    `low` is the offset of a unit's least significant byte.
    """
    cdef const uint8_t* units = data
    cdef bytearray narrow = bytearray(len(data) // width)
    cdef uint8_t* out = narrow
    cdef size_t i, j
    for i in range(len(narrow)):
        out[i] = min(units[i * width + low], <uint8_t>0x80)
        for j in range(width):
            if j != low and units[i * width + j]:
                out[i] = 0x80
    return bytes(narrow)


cdef inline bint is_space(char c) noexcept:
    return c in b" \t\r\n"


@cython.final
cdef class RootEndFinder:
    """Reads one document in any number of chunks, and holds none of it."""

    cdef Markup markup
    cdef char quote, previous, closer
    cdef int run, needed_run  # Of `closer` before >, as in -->, ?> and ]]>.
    cdef long long depth

    def find(self, bytes text not None):
        """The offset after the root element's last >, or -1 if that is not in this chunk."""
        cdef Pointer start = text, at = start, end = start + len(text)
        while at < end:
            if self.markup == NO_MARKUP and at[0] != c'<':
                at = <Pointer>memchr(at, c'<', end - at)
                if not at:
                    break
            at += 1
            if self.ends_root((at - 1)[0]):
                return at - start
        return -1

    cdef inline bint ends_root(self, char c) noexcept:
        if self.markup == START_TAG or self.markup == DECLARATION:
            return self.read_tag(c)
        if self.markup == END_TAG:
            if c == c'>':
                self.markup = NO_MARKUP
                self.depth -= 1
                return self.depth <= 0
        elif self.markup == NO_MARKUP:
            self.markup = AFTER_ANGLE
        elif self.markup == UNTIL_CLOSED:
            if c == c'>' and self.run >= self.needed_run:
                self.markup = NO_MARKUP
            self.run = min(self.run + 1, 2) if c == self.closer else 0
        elif self.markup == AFTER_ANGLE:
            self.markup = END_TAG if c == c'/' else AFTER_BANG if c == c'!' else START_TAG
            self.previous = c
            if c == c'?':
                self.until_closed(c'?', 1, 0)
        elif c == c'-':
            self.until_closed(c'-', 2, -1)  # The opening has a second dash.
        elif c == c'[':
            self.until_closed(c']', 2, 0)
        else:
            self.markup = DECLARATION
        return False

    cdef inline bint read_tag(self, char c) noexcept:
        if self.quote:
            self.quote = 0 if c == self.quote else self.quote
        elif c in b"'\"":
            self.quote = c
        elif self.markup == DECLARATION:
            self.markup = NO_MARKUP if c in b">[" else DECLARATION
        elif c == c'>':
            self.markup = NO_MARKUP
            self.depth += self.previous != c'/'
            return self.depth == 0
        self.previous = c
        return False

    cdef inline void until_closed(self, char closer, int needed_run, int run) noexcept:
        self.markup, self.closer, self.needed_run, self.run = UNTIL_CLOSED, closer, needed_run, run


@cython.final
cdef class Cutter:
    """Each method returns the place after what it read, or NULL if the text ends first."""

    cdef Pointer safe, end, doctype, doctype_end
    cdef size_t kept
    cdef vector[pair[Pointer, Pointer]] opened
    cdef bint in_cdata, in_prolog, in_subset, is_broken

    cdef inline Pointer text(self, Pointer at) noexcept:
        cdef Pointer markup = at
        if at == self.end or at[0] != c'<':
            markup = <Pointer>memchr(at, c'<', self.end - at)
        if not self.kept and self.opened.empty():
            return self.outside_root(at, markup)
        self.safe = markup if markup else self.end_of_text(at, True)
        return markup

    cdef Pointer outside_root(self, Pointer at, Pointer markup) noexcept:
        while at < (markup if markup else self.end):
            if self.in_subset and at[0] == c'>':
                self.in_subset, self.doctype_end = False, at + 1
            elif not (self.in_subset or is_space(at[0]) or (at[0] == 0 and not self.in_prolog)):
                return self.broken()
            at += 1
        return markup

    cdef Pointer end_of_text(self, Pointer start, bint has_references) noexcept:
        """Never inside a character, a reference, a line end or what may become `]]>`."""
        cdef Pointer end = self.end, at = self.end
        while at > start and (at - 1)[0] & 0xC0 == 0x80:
            at -= 1
        cdef uint8_t lead = (at - 1)[0] if at > start else 0
        if lead >= 0xC0 and end - at < 1 + (lead >= 0xE0) + (lead >= 0xF0):
            return at - 1
        at = end
        while has_references and at > start and (at - 1)[0] != c';' and not is_space((at - 1)[0]):
            at -= 1
            if at[0] == c'&':
                return at
        if end > start and (end - 1)[0] == c'\r':
            return end - 1
        while end > start and (end - 1)[0] == c']' and self.end - end < 2:
            end -= 1
        return end

    cdef inline Pointer markup(self, Pointer at) except? NULL:
        cdef Pointer after
        if at + 1 == self.end:
            return NULL
        if at[1] == c'?':
            return self.past(at + 2, b"?>")
        if at[1] == c'!':
            return self.declaration(at)
        after = self.tag(at + 1, False)
        if not after:
            return NULL
        if at[1] != c'/':
            self.in_prolog = False
            if (after - 2)[0] != c'/':
                self.opened.push_back(pair[Pointer, Pointer](at, after))
        elif not self.opened.empty():
            self.opened.pop_back()
        elif self.kept:
            self.kept -= 1
        else:
            return self.broken()
        return after

    cdef inline Pointer tag(self, Pointer at, bint is_declaration) noexcept:
        cdef Pointer quote
        while at < self.end:
            if STOPS_IN_TAG[<uint8_t>at[0]]:
                if at[0] == c'>' or (at[0] == c'[' and is_declaration):
                    return at + 1
                if at[0] == c'<' or at[0] == c'[':
                    return self.broken()
                quote = <Pointer>memchr(at + 1, at[0], self.end - at - 1)
                if not quote:
                    self.is_broken = not is_declaration and memchr(at, c'<', self.end - at) != NULL
                    return NULL
                at = quote
            at += 1
        return NULL

    cdef Pointer declaration(self, Pointer at) noexcept:
        cdef Pointer after
        if self.may_start(at, b"<!--"):
            return self.past(at + 4, b"-->") if at + 4 <= self.end else NULL
        if self.may_start(at, b"<![CDATA[") and (self.kept or not self.opened.empty()):
            return self.cdata(at + 9) if at + 9 <= self.end else NULL
        if not self.in_prolog:
            return self.broken()
        after = self.tag(at + 2, True)
        if after and (after - 1)[0] == c'[':
            if self.doctype:
                return self.broken()
            self.in_subset, self.doctype = True, at
        return after

    cdef Pointer cdata(self, Pointer at) noexcept:
        cdef Pointer after = self.past(at, b"]]>")
        self.in_cdata = after == NULL
        self.safe = after if after else self.end_of_text(at, False)
        return after

    cdef Pointer past(self, Pointer at, const char* ending) noexcept:
        cdef size_t before = strlen(ending) - 1  # Every ending has > for its last byte.
        at += before
        while at < self.end:
            at = <Pointer>memchr(at, c'>', self.end - at)
            if not at:
                break
            if not memcmp(at - before, ending, before):
                return at + 1
            at += 1
        return NULL

    cdef bint may_start(self, Pointer at, const char* opening) noexcept:
        return not memcmp(at, opening, min(strlen(opening), <size_t>(self.end - at)))

    cdef Pointer broken(self) noexcept:
        self.is_broken = True
        return NULL
