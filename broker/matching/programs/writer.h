// Writes a Condition as a program.
#pragma once

#include "broker/matching/programs/program.h"

namespace xpush::matching {

class Writer {
public:
    // How far tests are rewritten to suit the indexes of values.
    struct Style {
        bool ranks = true;  // An order between texts becomes a range of ranks.
        bool spans = true;  // A lower and an upper bound on the same path become one window.
    };

    explicit Writer(Parts& parts) : parts_(parts) {}

    // Appends the program to `words`, with a reference to each part that it names. If it is too
    // large, nothing is appended and StaticError is thrown.
    void write(const Condition& condition, bool at_document, uint32_t owner, Style style);

    Array<uint32_t> words;

private:
    // A condition with its leading steps split off: `rest` holds at some node that `path` reaches.
    struct Stepped {
        Path* path;
        const Condition* rest;
        bool is_written;
    };
    // A test of numbers, or one of texts that ranks can stand for.
    struct Bounds {
        double low, high;
        bool is_rank, is_exact;
    };

    void write(const Condition& condition, bool at_document);
    Stepped stepped(const Condition& condition);
    void write_stepped(Stepped part, bool at_document);
    void write_group(const Condition& group, bool at_document);
    bool write_alternatives(uint32_t first, uint32_t end);
    bool write_window(uint32_t first, uint32_t end);
    void write_test(const Test& test);
    void write_range(const Test& test, Bounds bounds, Path* span_path, bool is_span);
    bool bounds_of(const Condition& condition, Bounds& bounds) const;
    bool bounds_of(const Test& test, Bounds& bounds) const;
    bool have_one_subject(const Subject& first, const Subject& second);
    uint32_t value_of(const Subject& subject, Recipe recipe);
    uint32_t open(Kind kind);
    void close(uint32_t start);

    Parts& parts_;
    Array<NameTest> steps_;
    Array<Stepped> groups_;  // The parts of every And and Or that is being written.
    uint32_t owner_ = 0;
    Style style_;
};

}  // namespace xpush::matching
