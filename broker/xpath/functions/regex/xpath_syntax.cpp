// The patterns of XPath 3.1: XML Schema 1.1's, with anchors, lazy quantifiers and back-references.
// build: cold
#include "broker/xpath/functions/cursor.h"
#include "broker/xpath/functions/regex/tree.h"

namespace xpush::regex {
namespace {

// A newline at the end of the text starts no further line.
constexpr uint32_t kAfterLastLine = between(kNewline, kEdge);
constexpr uint32_t kLineStart = (kTextStart | after_a(kNewline)) & ~kAfterLastLine;
constexpr uint32_t kLineEnd = (kTextEnd | before_a(kNewline)) & ~kAfterLastLine;

[[noreturn]] void refuse(const char* trouble, Text part) {
    std::string reason = "the pattern is refused: ";
    reason += trouble;
    size_t size = std::min<size_t>(part.size(), 60);
    while (size < part.size() && is_continuation(part[size])) --size;
    if (size) reason.append(": ").append(part.substr(0, size));
    throw PatternError{reason};
}

std::string without_spaces(Text pattern) {
    std::string out;
    int depth = 0;
    bool is_escaped = false;
    for (char c : pattern) {
        if (is_space(c) && depth <= 0) continue;
        out += c;
        if (!is_escaped) depth += (c == '[') - (c == ']');
        is_escaped = !is_escaped && c == '\\';
    }
    return out;
}

class Parser {
public:
    Parser(Text pattern, uint8_t flags, Tree& tree) : in_(pattern), out_(tree, flags, refuse) {}

    void parse() {
        while (!in_.done()) {
            if (out_.flags & kLiteral) out_.add_character(take_character());
            else if (in_.take('|')) out_.begin_alternative();
            else if (in_.take('(')) out_.open_group(!in_.take("?:"));
            else take_atom(), take_quantifier();
        }
        if (!out_.finish()) refuse("missing )", "");
    }

private:
    char32_t take_character() { return next_character(in_.at, in_.end); }

    void take_atom() {
        Text rest = in_.rest();
        bool is_multiline = out_.flags & kMultiline;
        Member member;
        if (take_class_escape(member)) return out_.add_set(member);
        switch (char32_t code = take_character()) {
        case ')': return out_.close_group() ? void() : refuse("unexpected )", rest);
        case '^': return out_.add_leaf(Node::Assertion, is_multiline ? kLineStart : kTextStart);
        case '$': return out_.add_leaf(Node::Assertion, is_multiline ? kLineEnd : kTextEnd);
        case '.': return out_.add_leaf(Node::Dot, out_.flags & kDotAll ? 0 : kNotLineEnd);
        case '[': return take_class();
        case '\\':
            if (in_.peek() >= '1' && in_.peek() <= '9') return take_back_reference();
            return out_.add_character(take_escaped_character());
        case '?':
        case '*':
        case '+':
        case '{': refuse("nothing to repeat (XPath has no look-arounds or inline flags)", rest);
        case '}':
        case ']': refuse("a closing bracket needs a backslash", rest);
        default: return out_.add_character(code);
        }
    }

    void take_quantifier() {
        Text rest = in_.rest();
        uint32_t least = 0, most = Node::kUnbounded;
        if (in_.take('{')) {
            Text first = in_.take_digits(), last = in_.take(',') ? in_.take_digits() : first;
            least = value_of_digits(first, INT32_MAX);
            if (!last.empty()) most = value_of_digits(last, INT32_MAX);
            if (first.empty() || !in_.take('}') || most < least) refuse("invalid count", rest);
        } else if (in_.take('+')) {
            least = 1;
        } else if (in_.take('?')) {
            most = 1;
        } else if (!in_.take('*')) {
            return;
        }
        out_.repeat(least, most, in_.take('?'));
    }

    // Further digits belong to the number as long as so many groups have been opened.
    void take_back_reference() {
        const char* start = in_.at - 1;
        uint32_t group = *in_.at++ - '0';
        while (is_ascii_digit(in_.peek()) &&
               group * 10 + (in_.peek() - '0') < out_.tree.group_parents.size())
            group = group * 10 + (*in_.at++ - '0');
        if (!out_.is_closed(group))
            refuse("a back-reference must follow its group", in_.since(start));
        out_.add_leaf(Node::BackReference, group);
    }

    // What follows a backslash.
    char32_t take_escaped_character() {
        const char* start = in_.at - 1;
        char32_t code = in_.done() ? 0 : take_character();
        if (code == 'n' || code == 'r' || code == 't')
            return code == 'n' ? '\n' : code == 'r' ? '\r' : '\t';
        if (code > 127 || Text("\\|.?*+(){}-[]^$").find(code) == Text::npos)
            refuse("XPath has no such escape", in_.since(start));
        return code;
    }

    Member take_property() {
        Text rest(in_.at - 2, in_.end - in_.at + 2);
        size_t size = in_.take('{') ? in_.rest().find('}') : Text::npos;
        if (size == Text::npos) refuse("a property needs braces", rest);
        Text name = in_.rest().substr(0, size);
        in_.at += size + 1;
        Member member;
        bool is_block = name.substr(0, 2) == "Is";
        if (!(is_block ? find_block(name.substr(2), member)
                       : name != "Cs" && find_category(name, member)))
            refuse("no such category or block", in_.since(rest.data()));
        return member;
    }

    // Everything but punctuation, separators and the category "other".
    static Member word_characters() {
        Member all = Member::of(Member::Categories), part;
        for (Text name : {"L", "M", "N", "S"}) find_category(name, part), all.value |= part.value;
        return all;
    }

    bool take_class_escape(Member& member) {
        if (in_.peek() != '\\') return false;
        char written = in_.peek(1), letter = ascii_lower(written);
        if (Text("sicdwp").find(letter) == Text::npos) return false;
        in_.at += 2;
        switch (letter) {
        case 's': find_ascii_class("xml space", member); break;
        case 'i': member = Member::of(Member::NameStart); break;
        case 'c': member = Member::of(Member::NameCharacter); break;
        case 'd': find_category("Nd", member); break;
        case 'w': member = word_characters(); break;
        default: member = take_property();
        }
        member.is_negated = written != letter;
        return true;
    }

    char32_t take_class_character() {
        if (in_.done()) refuse("missing ]", "");
        if (in_.peek() == '[' || in_.peek() == ']')
            refuse("a bracket in a class needs a backslash", in_.rest());
        return in_.take('\\') ? take_escaped_character() : take_character();
    }

    Member take_range() {
        const char* start = in_.at;
        char32_t first = take_class_character(), last = first;
        if (in_.peek() == '-' && in_.peek(1) != '[' && in_.peek(1) != ']' && !in_.sees("--[")) {
            bool has_bare_hyphen = *start == '-' || in_.peek(1) == '-';
            ++in_.at;
            last = take_class_character();
            if (last < first || has_bare_hyphen) refuse("invalid range", in_.since(start));
        }
        Member member = Member::range(first, last);
        member.ignores_case = bool(out_.flags & kIgnoreCase);
        return member;
    }

    // What follows "[".
    void take_class() {
        SetBuilder set(out_.tree.sets);
        size_t depth = 0;
        do {
            if (depth++) set.begin_subtraction();
            if (in_.take('^')) set.negate();
            do {
                Member member;
                set.add(take_class_escape(member) ? member : take_range());
            } while (in_.peek() != ']' && !in_.sees("-["));
        } while (in_.take("-["));
        while (depth--)
            if (!in_.take(']')) refuse("a subtraction must end its class", in_.rest());
        out_.add_leaf(Node::Set, set.finish());
    }

    TextCursor in_;
    TreeBuilder out_;
};

}  // namespace

void parse_xpath(Text pattern, uint8_t flags, Tree& tree) {
    if (flags & kIgnoreSpaces && !(flags & kLiteral))
        return Parser(without_spaces(pattern), flags, tree).parse();
    Parser(pattern, flags, tree).parse();
}

}  // namespace xpush::regex
