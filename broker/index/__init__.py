"""The parts of `broker.Index`, which narrows stored messages to those that a filter may match.

The method is Index-Filter, of Bruno, Gravano, Koudas and Srivastava.

store         keeps the messages, numbered in the order added. All else can be rebuilt from it.
builder       gives each node of a run of messages its position: (start, end, depth).
columns       hold the positions of one name, in document order and by value.
segments      keep the columns of a run of messages in a file.
paths         reduces a filter to paths from the root that a matching message must have.
prefix_tree   finds the messages that have each of many paths, in one pass over the columns.
planner       chooses the paths worth following, or else a scan.

Each part may let through a message that does not match, and none may lose one that does: the
matcher has the last word on every candidate.
"""
