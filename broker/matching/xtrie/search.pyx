"""One walk over a message, for many ordered filters at once.

Each start tag moves through the trie, and the rows listed under the substrings that end there are
probed. A row's matching at an element becomes a cell, which waits for the row's children in turn.
When the last has matched, so has the row as a whole, and the cells that wait for it move on. A row
that is not probed gets its cells late, from the open elements, when its first child needs them.

The top of a matching is the element of its first step, and must end before the next branch starts.
The paper asks less, that branches follow in post-order, and moves on at start tags. Here a branch
is handed to the waiting cells at its top's end tag, so each gets the one that ends first, which
leaves the most room for the rest. The last branch needs no room, and is handed over at once.

No matching is redundant: a row is entered only where a cell waits for it, and only once at an
element. Cells wait for a descendant in the order in which they began to, so those that a matching
serves are at the front of the queue. Nothing searches the levels, and depth costs nothing.
"""

cimport cython

from broker.xpath.evaluator.names cimport passes
from broker.native.table cimport prefetch
from broker.xml.tape cimport ELEMENT, Node
from broker.matching.xtrie.agenda cimport Entry, Listing
from broker.matching.xtrie.cells cimport Cell, dequeue, enqueue, find
from broker.matching.xtrie.rows cimport (
    ANY_LEVEL, DESCENDS, LEAF, PROBED, TESTED, Row, condition_of, test_of,
)
from broker.matching.xtrie.runs cimport Progress, Run, take_step
from broker.matching.xtrie.trie cimport Substring

cdef enum:
    AHEAD = 6  # A filter's record is fetched while so many others start.
    FETCHED_BYTES = 384

cdef uint32_t SERVED = 0xFFFFFFFFU  # For Cell.after: its branch has matched, and has yet to end.


@cython.final
cdef class Search:
    def __cinit__(self, Runs runs, Trie trie, size_t depth):
        self.context = runs.evaluator
        self.runs = runs
        self.trie = trie
        self.agenda = Agenda(self.context)
        self.cells = Cells()
        self.path.resize(depth + 1)

    cdef int walk(self, Filter** filters, size_t count, size_t room) except -1 nogil:
        """Match these filters. False if it stopped because their cells outgrew `room` bytes."""
        cdef size_t at, offset
        cdef uint32_t owner
        # The last check may have looked at a copy of the tape that has namespace nodes.
        if self.context.nodes != self.context.tape.nodes:
            self.context.view(self.context.tape.nodes, self.context.tape.count)
        self.most_cells = room // sizeof(Cell)
        self.runs.begin()
        self.cells.begin(self.path.size())
        self.agenda.begin()
        for at in range(count):
            if at + AHEAD < count:
                for offset in range(0, FETCHED_BYTES, 64):
                    prefetch(<char*>filters[at + AHEAD] + offset)
            owner = self.runs.start(filters[at])
            self.agenda.add(owner, self.runs.rows[owner].row)
        return read_tags(self)


cdef int read_tags(Search self) except -1 nogil:
    cdef const Node* nodes = self.context.nodes
    cdef uint32_t node = 1, level = 0
    self.path[0] = Level(0, self.context.fits)
    cdef bint has_room = probe(self, self.trie.document, 0)
    while node < self.context.count and self.runs.undecided and has_room:
        if nodes[node].kind == ELEMENT:
            while level >= nodes[node].depth:
                close(self, level)
                level -= 1
            level += 1
            self.path[level] = Level(node, &self.context.fits[nodes[node].name])
            has_room = probe(self, self.trie.longest[node], level)
        node += 1
    for level in range(level + 1):
        while self.cells.levels[level]:
            self.cells.drop_last(level)
    return has_room


cdef inline int close(Search self, uint32_t level) except -1 nogil:
    cdef uint32_t number = self.cells.levels[level]
    while number:
        if self.cells.at[number].is_due:
            hand_over(self, self.cells.at[number].owner, level)
        elif self.cells.at[number].awaited:
            stop_waiting(self, number)
        self.cells.drop_last(level)
        number = self.cells.levels[level]
    return 0


cdef int probe(Search self, Substring* substring, uint32_t level) except -1 nogil:
    """False if the cells have outgrown their room."""
    cdef uint32_t number, at
    cdef Listing* listing
    cdef Entry* entries
    self.agenda.gather(substring, self.path[level].node)
    for number in self.agenda.found:
        listing = &self.agenda.listings[number]
        entries, at = &self.agenda.entries[listing.start], 0
        while at < listing.size:
            if entries[at].level != level and entries[at].level != ANY_LEVEL:
                at += 1
                continue
            stays = offer(self, entries[at].owner, level)
            if self.cells.count > self.most_cells:
                return False
            # The offer may have added to the agenda, and so have moved it.
            listing = &self.agenda.listings[number]
            entries = &self.agenda.entries[listing.start]
            if stays:
                at += 1
            else:
                listing.size -= 1
                entries[at] = entries[listing.size]
    return True


cdef inline bint offer(Search self, uint32_t owner, uint32_t level) except -1 nogil:
    """Whether the row should stay listed."""
    cdef Progress* progress = &self.runs.rows[owner]
    self.probes += 1
    if progress.demand > 0:
        enter(self, owner, level)
    progress.is_listed = progress.demand > 0 and not self.runs.at[progress.run].is_decided
    return progress.is_listed


cdef int enter(Search self, uint32_t owner, uint32_t level) except -1 nogil:
    """Record the row's matching at an open element, if there is one and it is not redundant."""
    cdef Row* row = self.runs.rows[owner].row
    cdef Run* run = &self.runs.at[self.runs.rows[owner].run]
    cdef uint32_t node = self.path[level].node, number
    if not take_step(self.runs, run) or level < row.length:
        return 0
    # Most rows that are met in vain are wanted by no cell here, which is quicker to see.
    if row.parent and (row.parent != 1 or (row - 1).flags & PROBED):
        if not is_awaited(self, owner, level - row.length + 1):
            return 0
    if not ends_at(self, row, level):
        return 0
    if not row.flags & LEAF and find(self.cells, owner, level):
        return 0
    if row.parent == 1 and not (row - 1).flags & PROBED:
        catch_up(self, owner - 1, level - row.length)
        if not is_awaited(self, owner, level - row.length + 1):
            return 0
    cdef bint holds = not row.flags & TESTED or self.runs.holds(run, condition_of(row), node)
    if row.flags & LEAF:
        return complete(self, owner, level) if holds else 0
    # A row that is not probed may be tried here again: a cell that waits for nothing stops that.
    if holds or not row.flags & PROBED:
        number = self.cells.make(owner, level, False)
        return wait(self, number, owner + 1, node + 1) if holds else 0
    return 0


cdef inline bint ends_at(Search self, const Row* row, uint32_t level) noexcept nogil:
    cdef uint32_t step
    if row.level != level and row.level != ANY_LEVEL:
        return False
    for step in range(row.length):
        if not passes(self.path[level - row.length + 1 + step].fit, test_of(row, step)):
            return False
    return True


cdef int catch_up(Search self, uint32_t owner, uint32_t level) except -1 nogil:
    """Enter a row that is not probed, wherever its first child can start below `level`."""
    cdef Progress* progress = &self.runs.rows[owner]
    cdef uint32_t highest = level + 1
    if not progress.row[1].flags & DESCENDS:
        return enter(self, owner, level)
    if progress.row.level != ANY_LEVEL:
        return enter(self, owner, progress.row.level) if progress.row.level <= level else 0
    while highest and self.path[highest - 1].node >= progress.unseen:
        highest -= 1
    progress.unseen = max(progress.unseen, self.path[level].node + 1)
    for level in range(highest, level + 1):
        enter(self, owner, level)
    return 0


cdef inline uint32_t is_awaited(Search self, uint32_t owner, uint32_t top) noexcept nogil:
    """A cell that a matching of the row would serve, if its top were at this level; or 0."""
    cdef Progress* progress = &self.runs.rows[owner]
    cdef uint32_t node = self.path[top].node, number
    if progress.row.flags & DESCENDS:
        # A top that holds an earlier one ends later, and serves no cell that the other does not.
        number = progress.waiting.first if node > progress.claimed else 0
    else:
        number = find(self.cells, owner - progress.row.parent, top - 1)
    cdef Cell* cell = &self.cells.at[number]
    return number if cell.awaited == owner and cell.after <= node else 0


cdef int complete(Search self, uint32_t owner, uint32_t level) except -1 nogil:
    """The row has matched at this level, and so have all rows below it."""
    cdef Progress* progress = &self.runs.rows[owner]
    if not progress.row.parent:
        return self.runs.decide(&self.runs.at[progress.run], self.runs.verdicts.matched)
    cdef uint32_t top = level - progress.row.length + 1, number = is_awaited(self, owner, top)
    if not number:
        return 0
    if progress.row.flags & DESCENDS:
        progress.claimed = self.path[top].node
    else:
        self.cells.at[number].after = SERVED
    if not progress.row.sibling:
        return hand_over(self, owner, top)
    self.cells.make(owner, top, True)
    return 0


cdef int hand_over(Search self, uint32_t owner, uint32_t top) except -1 nogil:
    cdef Progress* progress = &self.runs.rows[owner]
    cdef uint32_t node = self.path[top].node, end = self.context.nodes[node].end
    if not progress.row.flags & DESCENDS:
        return move_on(self, find(self.cells, owner - progress.row.parent, top - 1), end)
    while progress.waiting.first and self.cells.at[progress.waiting.first].after <= node:
        move_on(self, progress.waiting.first, end)
    return 0


cdef int move_on(Search self, uint32_t number, uint32_t end) except -1 nogil:
    """The branch that a cell waits for has matched, and ends before the node `end`."""
    cdef Cell cell = self.cells.at[number]
    cdef Progress* branch = &self.runs.rows[cell.awaited]
    stop_waiting(self, number)
    if self.runs.rows[cell.owner].row.level <= 1:
        # There is one document and one root element, so no other cell will want this branch.
        self.runs.rows[branch.probed].demand = 0
    if branch.row.sibling:
        return wait(self, number, cell.awaited + branch.row.sibling, end)
    return complete(self, cell.owner, cell.level)


cdef int wait(Search self, uint32_t number, uint32_t awaited, uint32_t after) except -1 nogil:
    cdef Progress* branch = &self.runs.rows[awaited]
    cdef Progress* probed = &self.runs.rows[branch.probed]
    self.cells.at[number].awaited, self.cells.at[number].after = awaited, after
    if branch.row.flags & DESCENDS:
        enqueue(self.cells, &branch.waiting, number)
    probed.demand += 1
    if not probed.is_listed:
        probed.is_listed = True
        self.agenda.add(branch.probed, probed.row)
    return 0


cdef inline void stop_waiting(Search self, uint32_t number) noexcept nogil:
    cdef Progress* branch = &self.runs.rows[self.cells.at[number].awaited]
    cdef Progress* probed = &self.runs.rows[branch.probed]
    if branch.row.flags & DESCENDS:
        dequeue(self.cells, &branch.waiting, number)
    probed.demand -= 1
    self.cells.at[number].awaited = 0
