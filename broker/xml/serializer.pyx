"""Writes nodes of a tape as text: as XML, as XML inside their ancestors, or as JSON."""

cimport cython
from libc.stdint cimport uint8_t
from libc.string cimport memcmp
from libcpp.unordered_map cimport unordered_map

from broker.xml.tape cimport ATTRIBUTE, COMMENT, DOCUMENT, ELEMENT, TEXT, Cdata, Name, Node, Span

import re

from broker.xml.version_1_1 import DECLARATION

include "xml_writer.pxi"
include "envelope.pxi"
include "json_writer.pxi"
