"""Finds the last place where UTF-8 XML can be cut, and the elements that are open there.

It only tells markup from text. Whether the XML is well-formed is for the reader to say.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memcmp, strlen
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from broker.xml.tape cimport ELEMENT, Tape
from broker.xpath.functions.values cimport find, is_space, text_at

from collections import namedtuple

# `kept` of the elements that were open are open at `end`, and so are the start tags `opened`.
Cut = namedtuple("Cut", ["end", "kept", "opened", "in_cdata", "doctype", "is_broken"])

ctypedef const char* Pointer

cdef uint8_t[256] STOPS_IN_TAG = [chr(c) in "<>\"'[" for c in range(256)]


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
            self.in_subset, self.doctype = True, at
        return after

    cdef Pointer cdata(self, Pointer at) noexcept:
        cdef Pointer after = self.past(at, b"]]>")
        self.in_cdata = after == NULL
        self.safe = after if after else self.end_of_text(at, False)
        return after

    cdef Pointer past(self, Pointer at, const char* ending) noexcept:
        cdef Pointer found = find(text_at(at, self.end - at), text_at(ending, strlen(ending)))
        return found + strlen(ending) if found else NULL

    cdef bint may_start(self, Pointer at, const char* opening) noexcept:
        return not memcmp(at, opening, min(strlen(opening), <size_t>(self.end - at)))

    cdef Pointer broken(self) noexcept:
        self.is_broken = True
        return NULL
