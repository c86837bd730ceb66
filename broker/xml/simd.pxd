from libc.stdint cimport uint8_t, uint64_t


cdef extern from "broker/xml/simd.h" namespace "simd" nogil:
    ctypedef struct Marks:
        uint8_t* text
        uint8_t* value
        uint8_t* name

    ctypedef enum Verdict:
        ILLEGAL
        ASCII
        UTF8

    enum:
        BLOCK
        WINDOW

    ctypedef Verdict (*Classifier)(const char* text, size_t size, Marks marks) noexcept nogil

    Classifier classifier(const char* name)
    size_t lowest_bit(uint64_t bits)
    size_t unmarked(const uint8_t* marks, size_t at)
    uint64_t mix(uint64_t a, uint64_t b)
    size_t wide_character(const uint8_t* text)
