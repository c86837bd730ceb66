// The patterns of the 1.0 dialect: RE2's syntax, with XPath's \d, \w, \i and \c written out first.
// build: cold
#include "broker/xpath/functions/cursor.h"
#include "broker/xpath/functions/regex/tree.h"

namespace xpush::regex {
namespace {

constexpr uint32_t kMostCopies = 1000;
// (?U), which swaps greedy and lazy. Only matches() has this syntax, so it changes no answer.
constexpr uint8_t kUngreedy = 0;
constexpr uint32_t kWordBoundary = after_a(kWordCharacter) ^ before_a(kWordCharacter);

[[noreturn]] void refuse(const char* trouble, Text part) {
    std::string reason = trouble;
    if (!part.empty()) reason.append(": ").append(part);
    size_t size = std::min<size_t>(reason.size(), 100);
    while (is_continuation(reason[size])) --size;
    reason.resize(size);
    reason.insert(0, "the pattern of matches() is refused: ");
    reason += " (patterns run in linear time, so there are no back-references or look-arounds)";
    throw PatternError{reason};
}

// XPath's classes cover all of Unicode where RE2's stop at ASCII, and RE2 lacks \i and \c.
const char* unicode_class(char letter) {
    switch (letter) {
    case 'd': return "\\p{Nd}";
    case 'w': return "\\pL\\pM\\pN_";
    case 'i': return "\\pL_:";
    case 'c': return "\\pL\\pM\\pN_:.\\-";
    default: return nullptr;
    }
}

// A property, an escape, a POSIX class, "-[", or else one byte.
Text take_token(TextCursor& in) {
    Text rest = in.rest();
    size_t size = 1;
    if (rest[0] == '\\' && rest.size() > 1) {
        size_t close = (rest[1] | 0x20) == 'p' && in.peek(2) == '{' ? rest.find('}') : Text::npos;
        size = close == Text::npos ? 2 : close + 1;
    } else if (rest[0] == '[' && in.peek(1) == ':') {
        size_t first = 2 + (in.peek(2) == '^'), last = first;
        while (in.peek(last) >= 'a' && in.peek(last) <= 'z') ++last;
        if (last > first && rest.substr(last, 2) == ":]") size = last + 2;
    } else if (rest[0] == '-' && in.peek(1) == '[') {
        size = 2;
    }
    in.at += size;
    return rest.substr(0, size);
}

std::string translated(Text pattern, bool drops_spaces) {
    std::string out;
    bool in_class = false;
    for (TextCursor in(pattern); !in.done();) {
        Text token = take_token(in);
        char letter = token.size() == 2 && token[0] == '\\' ? token[1] : 0;
        bool subtracts = token.size() == 2 && token[0] == '-';
        const char* members = unicode_class(in_class ? letter : ascii_lower(letter));
        if (in_class) {
            if (subtracts)
                throw PatternError{
                    "matches() has no class subtraction: list the characters instead"};
            in_class = token[0] != ']';
            out += members ? members : token;
        } else if (members) {
            out.append(letter < 'a' ? "[^" : "[").append(members) += ']';
        } else if (!(drops_spaces && is_space(token[0]))) {
            in_class = subtracts || (token.size() == 1 && token[0] == '[');
            out += token;
        }
    }
    return out;
}

class Parser {
public:
    Parser(Text pattern, uint8_t flags, Tree& tree)
        : pattern_(pattern), in_(pattern), out_(tree, flags, refuse) {}

    void parse() {
        while (!in_.done() && out_.flags & kLiteral) out_.add_character(take_character());
        for (const char* repeat = nullptr; !in_.done();) {
            const char* start = in_.at;
            bool repeats = take_repeat(repeat);
            if (!repeats) take_atom();
            repeat = repeats ? start : nullptr;
        }
        if (!out_.finish()) refuse("missing )", pattern_);
    }

private:
    char32_t take_character() { return next_character(in_.at, in_.end); }

    void take_atom() {
        bool is_multiline = out_.flags & kMultiline;
        switch (char32_t code = take_character()) {
        case '(': return in_.peek() == '?' ? take_group_options() : out_.open_group(false);
        case ')': return out_.close_group() ? void() : refuse("unexpected )", pattern_);
        case '|': return out_.begin_alternative();
        case '^':
            return out_.add_leaf(Node::Assertion, kTextStart | is_multiline * after_a(kNewline));
        case '$':
            return out_.add_leaf(Node::Assertion, kTextEnd | is_multiline * before_a(kNewline));
        case '.': return out_.add_leaf(Node::Dot, out_.flags & kDotAll ? 0 : kNotNewline);
        case '[': return take_class();
        case '\\': return --in_.at, take_escape();
        default: return out_.add_character(code);
        }
    }

    static bool take_count(TextCursor& in, uint32_t& count) {
        Text digits = in.take_digits();
        count = value_of_digits(digits, kMostCopies + 1);
        return digits.size() == 1 || (digits.size() > 1 && digits.size() < 10 && digits[0] != '0');
    }

    // A brace that starts no well-formed count is an ordinary character.
    bool take_counts(uint32_t& least, uint32_t& most) {
        TextCursor ahead = in_;
        if (!ahead.take('{') || !take_count(ahead, least)) return false;
        if (!ahead.take(',')) most = least;
        else if (ahead.peek() != '}' && !take_count(ahead, most)) return false;
        if (!ahead.take('}')) return false;
        in_ = ahead;
        return true;
    }

    // `previous` is the start of the operator just before, or null.
    bool take_repeat(const char* previous) {
        const char* start = in_.at;
        uint32_t least = 0, most = Node::kUnbounded;
        if (in_.take('+')) least = 1;
        else if (in_.take('?')) most = 1;
        else if (!in_.take('*') && !take_counts(least, most)) return false;
        bool is_lazy = in_.take('?');
        if (previous) refuse("bad repetition operator", in_.since(previous));
        if (most < least || (most == Node::kUnbounded ? least : most) > kMostCopies)
            refuse("invalid repetition size", in_.since(start));
        if (!out_.repeat(least, most, is_lazy))
            refuse("no argument for repetition operator", in_.since(start));
        if (out_.last().copies > kMostCopies) refuse("invalid repetition size", in_.since(start));
        return true;
    }

    void take_group_name(const char* start) {
        size_t size = in_.rest().find('>');
        if (size == Text::npos) refuse("invalid named capture group", Text(start, in_.end - start));
        bool is_valid = size > 0;
        for (char32_t code : decoded(in_.rest().substr(0, size))) {
            Text category = category_of(code);
            is_valid &= category[0] == 'L' || Text("Nl Mn Mc Nd Pc").find(category) != Text::npos;
        }
        in_.at += size + 1;
        if (!is_valid) refuse("invalid named capture group", in_.since(start));
        out_.open_group(false);
    }

    // What follows "(" when that is "?".
    void take_group_options() {
        const char* start = in_.at++ - 1;
        if (in_.peek(2) && (in_.take("<=") || in_.take("<!")))
            refuse("invalid perl operator", in_.since(start));
        if ((in_.peek(2) && in_.take("P<")) || (in_.peek(1) && in_.take('<')))
            return take_group_name(start);
        uint8_t flags = out_.flags;
        bool clears = false, needs_flag = false;
        for (;;) {
            char32_t code = in_.done() ? 0 : take_character();
            if (code == 'i' || code == 'm' || code == 's' || code == 'U') {
                uint8_t flag = code == 'U' ? kUngreedy : 1 << kFlagLetters.find(code);
                flags = clears ? flags & ~flag : flags | flag;
                needs_flag = false;
            } else if (code == '-' && !clears) {
                clears = needs_flag = true;
            } else if ((code == ':' || code == ')') && !needs_flag) {
                if (code == ':') out_.open_group(false);
                out_.flags = flags;
                return;
            } else {
                refuse("invalid perl operator", in_.since(start));
            }
        }
    }

    void take_escape() {
        Member member;
        if (in_.take("\\b")) return out_.add_leaf(Node::Assertion, kWordBoundary);
        if (in_.take("\\B")) return out_.add_leaf(Node::Assertion, kWordBoundary ^ 0xFFFF);
        if (in_.take("\\A")) return out_.add_leaf(Node::Assertion, kTextStart);
        if (in_.take("\\z")) return out_.add_leaf(Node::Assertion, kTextEnd);
        if (in_.take("\\C")) return out_.add_leaf(Node::Dot, 0);
        if (take_class_escape(member)) return out_.add_set(member);
        if (!in_.take("\\Q")) return out_.add_character(take_escaped_character());
        while (!in_.done() && !in_.take("\\E")) out_.add_character(take_character());
    }

    // These return kInvalid for a malformed escape.
    static constexpr char32_t kInvalid = kLastCodePoint + 1;

    int take_hex_digit() {
        char32_t code = in_.done() ? 0 : take_character();
        return code < 128 ? hex_digit_value(code) : -1;
    }

    char32_t take_hex() {
        if (!in_.take('{')) {
            int high = take_hex_digit(), low = take_hex_digit();
            return high < 0 || low < 0 ? kInvalid : high * 16 + low;
        }
        char32_t code = 0;
        do {
            int digit = take_hex_digit();
            if (digit < 0 || (code = code * 16 + digit) > kLastCodePoint) return kInvalid;
        } while (!in_.take('}'));
        return code;
    }

    char32_t take_octal(char32_t code) {
        auto sees_digit = [this] { return in_.peek() >= '0' && in_.peek() <= '7'; };
        if (code && !sees_digit()) return kInvalid;  // It would be a back-reference.
        for (int n = 0; n < 2 && sees_digit(); ++n) code = code * 8 + (*in_.at++ - '0');
        return code;
    }

    char32_t take_escaped_character() {
        const char* start = in_.at++;
        if (in_.done()) refuse("trailing \\", "");
        char32_t code = take_character();
        if (code < 128 && !is_ascii_letter(code) && !is_ascii_digit(code)) return code;
        size_t control = code < 128 ? Text("afnrtv").find(code) : Text::npos;
        if (control != Text::npos) return "\a\f\n\r\t\v"[control];
        code = code == 'x' ? take_hex() : code - '0' < 8 ? take_octal(code - '0') : kInvalid;
        if (code == kInvalid) refuse("invalid escape sequence", in_.since(start));
        return code;
    }

    // What follows \p or \P.
    Member take_property(const char* start) {
        Text name;
        if (in_.take('{')) {
            size_t size = in_.rest().find('}');
            if (size == Text::npos)
                refuse("invalid character class range", Text(start, in_.end - start));
            name = in_.rest().substr(0, size);
            in_.at += size + 1;
        } else if (!in_.done()) {
            take_character();
            name = in_.since(start + 2);
        }
        bool is_negated = !name.empty() && name[0] == '^';
        name.remove_prefix(is_negated);
        Member member;
        // RE2 has no category for unassigned characters, which is the first.
        if (name != "Cn" && find_category(name, member)) member.value &= ~1u;
        else if (name == "Any") member = Member::range(0, kLastCodePoint);
        else if (!find_script(name, member))
            refuse("invalid character class range", in_.since(start));
        member.is_negated = is_negated;
        return member;
    }

    bool take_class_escape(Member& member) {
        const char* start = in_.at;
        char letter = in_.peek() == '\\' ? ascii_lower(in_.peek(1)) : 0;
        if (letter != 'p' && letter != 'd' && letter != 's' && letter != 'w') return false;
        in_.at += 2;
        if (letter == 'p') member = take_property(start);
        else
            find_ascii_class(letter == 'd'   ? "digit"
                             : letter == 'w' ? "word"
                                             : "perl space",
                             member);
        member.is_negated ^= start[1] != letter;
        member.ignores_case = bool(out_.flags & kIgnoreCase);
        return true;
    }

    bool take_posix_class(Member& member) {
        if (in_.peek() != '[' || in_.peek(1) != ':' || !has_posix_end_) return false;
        size_t end = in_.rest().find(":]", 2);
        if (end == Text::npos) return has_posix_end_ = false;
        Text whole = in_.rest().substr(0, end + 2), name = whole.substr(2, end - 2);
        bool is_negated = whole[2] == '^';
        if (name.find(' ') != Text::npos || !find_ascii_class(name.substr(is_negated), member))
            refuse("invalid character class range", whole);
        member.is_negated = is_negated;
        in_.at += whole.size();
        return true;
    }

    Member take_range() {
        const char* start = in_.at;
        auto take_end = [this] {
            return in_.peek() == '\\' ? take_escaped_character() : take_character();
        };
        char32_t first = take_end(), last = first;
        if (in_.end - in_.at > 1 && in_.peek(1) != ']' && in_.take('-')) last = take_end();
        if (last < first) refuse("invalid character class range", in_.since(start));
        return Member::range(first, last);
    }

    // What follows "[".
    void take_class() {
        const char* start = in_.at - 1;
        SetBuilder set(out_.tree.sets);
        if (in_.take('^')) set.negate();
        do {
            if (in_.done()) refuse("missing ]", in_.since(start));
            Member member;
            if (!take_posix_class(member) && !take_class_escape(member)) member = take_range();
            member.ignores_case = bool(out_.flags & kIgnoreCase);
            set.add(member);
        } while (!in_.take(']'));
        out_.add_leaf(Node::Set, set.finish());
    }

    Text pattern_;
    TextCursor in_;
    TreeBuilder out_;
    bool has_posix_end_ = true;  // Saves looking again, which would take quadratic time.
};

}  // namespace

void parse_re2(Text pattern, uint8_t flags, Tree& tree) {
    if (flags & kLiteral) return Parser(pattern, flags, tree).parse();
    Parser(translated(pattern, flags & kIgnoreSpaces), flags, tree).parse();
}

}  // namespace xpush::regex
