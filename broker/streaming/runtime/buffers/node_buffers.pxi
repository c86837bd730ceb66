"""What is kept of a node that may yet be needed.

While its piece is being walked a content only points into the tape. It is copied out when the piece
ends, and only if it is still wanted then.
"""

cimport cython

from broker.xml.tape cimport ATTRIBUTE, TEXT
from broker.streaming.buffers.fragments cimport name_of
from broker.xpath.functions.values cimport text_at

cdef enum:
    OVERHEAD = 200  # The two objects, and the allocator's share.


@cython.no_gc
cdef class Content(Follower):
    def __dealloc__(self):
        if self.charged:
            self.budget.held -= self.charged

    cdef int point(self, Cursor cursor, Need need) except -1:
        """Stand for the cursor's node."""
        self.node, self.depth, self.budget = cursor.node, cursor.depth, cursor.budget
        self.kind = cursor.tape.nodes[self.node].kind
        self.need = VALUE if need == MARKUP and self.kind in (ATTRIBUTE, TEXT) else need
        self.is_whole = need == NAME or not cursor.is_unfinished(self.node)
        self.cost = 1
        if need == NAME:
            self.made = name_of(cursor.tape, cursor.tape.nodes[self.node].name)
        else:
            cursor.contents.append(self)
        return 0

    cdef int detach(self, Cursor cursor) except -1:
        cdef Text value = cursor.value_of(self.node)
        self.copy = Fragment.__new__(Fragment)
        if self.need == VALUE:
            self.copy.xml.assign(value.data, value.size)
        else:
            self.copy.begin(cursor.tape, self.node, cursor.open_depth)
        self.made = None
        self.charge()
        if not self.is_whole:
            cursor.followers.append(self)
        return 0

    cdef int follow(self, Cursor cursor, Share share) except -1:
        if not self.wanted:
            return False
        if self.need == VALUE:
            self.copy.xml.append(share.text.data, share.text.size)
        else:
            self.copy.extend(
                cursor.tape, share.node, cursor.innermost, cursor.first, cursor.open_depth
            )
        self.charge()
        self.is_whole = share.is_last
        return not share.is_last

    cdef void charge(self) noexcept:
        cdef int64_t size = OVERHEAD + self.cost * self.copy.xml.size()
        self.budget.held += size - self.charged
        self.charged = size

    cdef Text text(self, Cursor cursor) noexcept:
        if self.copy is None:
            return cursor.value_of(self.node)
        return text_at(self.copy.xml.data(), self.copy.xml.size())

    cdef object result(self, Cursor cursor):
        cdef Fragment fragment
        cdef Text text
        if self.made is not None:
            return self.made
        if self.copy is None and self.need == MARKUP:
            fragment = Fragment.__new__(Fragment)
            fragment.begin(cursor.tape, self.node, cursor.open_depth)
            self.made = fragment.xml.decode()
        else:
            text = self.text(cursor)
            self.made = text.data[:text.size].decode()
        return self.made
