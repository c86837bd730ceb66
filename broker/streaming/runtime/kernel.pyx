"""The compiled part of streaming. Its files are one module, so that calls between them are direct.

Each file uses only those that are included before it.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fmod, isnan
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset
from libcpp.algorithm cimport lower_bound
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.xml.serializer cimport Continuation, Envelope, XmlWriter, name_of
from broker.xml.simd cimport lowest_bit
from broker.xml.tape cimport ATTRIBUTE, ELEMENT, TEXT, Node, Tape
from broker.xpath.functions.values cimport (
    AT_LEAST, AT_MOST, CONTAINS, ENDS_WITH, EQUAL, GREATER, LESS, LOWER, STARTS_WITH, UNEQUAL, Text,
    find, numbers_relate, text_at, texts_relate, to_number, write_view,
)

from broker.errors import MessageError

include "circuit.pxi"
include "cursor.pxi"
include "residuals.pxi"
include "registers.pxi"
include "comparison.pxi"
include "stacks.pxi"
include "buffers/node_buffers.pxi"
include "buffers/outputs.pxi"
include "buffers/queues.pxi"
include "subtrees.pxi"
include "walker.pxi"
