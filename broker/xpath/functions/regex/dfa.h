// A deterministic automaton for one program or several, built lazily as texts are read.
//
// A state is the set of instructions at which the programs' threads wait. Its transition on a
// character is worked out once, by Thompson's simulation, and is then one look-up. When the states
// fill their memory they are all dropped, so at worst a character costs one step of the simulation.
#pragma once

#include "broker/xpath/functions/regex/program.h"

namespace xpush::regex {

class Dfa {
public:
    static constexpr size_t kMostPrograms = 256;
    struct Matches {
        uint64_t bits[kMostPrograms / 64] = {};
        bool has(size_t program) const { return bits[program / 64] >> program % 64 & 1; }
    };

    // The programs have no back-references, and must outlive this.
    Dfa(std::vector<const Program*> programs, size_t most_bytes);

    // Which programs occur in the text. False if the allowance runs out first.
    bool search(Text text, Allowance& allowance, Matches& matches);
    size_t bytes() const;

private:
    // The offset of a row in `rows_`, or 0 if that is not known yet. The row has a State for each
    // class of ASCII characters, one for the text's end, and then the offset of the state's key.
    using State = uint32_t;
    // Marks a state that is entered as a program matches, or in which none can any more.
    static constexpr State kNotable = 1u << 31;
    static constexpr char32_t kEnd = kLastCodePoint + 1;
    struct WideTransition {
        State from;
        char32_t code;
        State to;
    };
    struct Key;

    void find_classes();
    void clear();
    Key key_of(State state) const;
    State intern(const Words& key);
    State transition(State state, char32_t code);
    State simulate(State state, char32_t code);
    void follow(uint32_t thread, uint32_t sides, char32_t code);
    bool is_decided(State state, Matches& matches, size_t& undecided);

    std::vector<const Program*> programs_;
    size_t most_bytes_;
    uint8_t classes_[128];
    uint32_t end_column_;
    bool is_anchored_ = true, has_assertions_ = false;
    State start_;
    Words rows_, keys_;
    Words table_;                       // The states, hashed by their keys.
    std::vector<WideTransition> wide_;  // A cache of the transitions outside ASCII.
    uint64_t generation_ = 0;           // Counts the calls of `clear`.
    int64_t work_ = 0;

    // For the simulation. A thread is a program's number in the top byte, and an address.
    Words offsets_;  // Of each program in `is_visited_`.
    std::vector<bool> is_visited_;
    Words visited_, stack_, matched_, next_;
};

}  // namespace xpush::regex
