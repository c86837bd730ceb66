// matches(), replace(), tokenize() and analyze-string().
// build: cold
#include "broker/xpath/functions/library/tape_builder.h"
#include "broker/xpath/functions/regex/pattern.h"

namespace xpush::library {
namespace {

// Parsing a pattern takes up to about this much for each of its bytes.
constexpr size_t kWorkPerByte = 16, kMemoryPerByte = 128;

// Argument 1 is the pattern.
Pattern& pattern_in(Call& call, size_t flags) {
    call.context.require_memory(kMemoryPerByte * call.text(1).size());
    call.context.spend(32 + kWorkPerByte * call.text(1).size());
    try {
        return cached_pattern(pattern_source(call.text(1), read(call, flags), true));
    } catch (const PatternError& error) {
        fail(error.is_in_flags ? "FORX0001" : "FORX0002", "%s", error.reason.c_str());
    }
}

// The matches in argument 0 that do not overlap, from left to right.
class Matches {
public:
    Matches(Call& call, size_t flags)
        : pattern(pattern_in(call, flags)), context_(call.context), text_(call.text(0)) {
        if (find("", 0))
            fail("FORX0003", "the pattern '%s' matches the empty string",
                 Shown(call.text(1)).chars);
    }

    // Sets `before` to the text since the last match. If there is no next, that is all the rest.
    bool next() {
        bool is_found = find(text_, position_);
        if (is_found && groups[0].empty()) fail("FORX0003", "the pattern matches an empty string");
        before = text_.substr(position_,
                              is_found ? groups[0].data() - text_.data() - position_ : Text::npos);
        position_ += before.size() + (is_found ? groups[0].size() : 0);
        return is_found;
    }

    Pattern& pattern;
    Text before;
    std::vector<Text> groups;

private:
    bool find(Text text, size_t from) {
        bool is_found = pattern.find(text, from, context_.budget, groups);
        context_.spend(8 + groups.size());
        if (context_.budget.exhausted()) context_.give_up();
        return is_found;
    }

    Context& context_;
    Text text_;
    size_t position_ = 0;
};

Sequence matches(Call& call) {
    bool is_found = pattern_in(call, 2).search(call.text(0), call.context.budget);
    if (call.context.budget.exhausted()) call.context.give_up();
    return boolean_item(is_found);
}

Sequence tokenize(Call& call) {
    Matches matches(call, 2);
    if (call.text(0).empty()) return {};
    SequenceBuilder tokens(call.context);
    while (matches.next()) tokens.add(text_item(matches.before));
    tokens.add(text_item(matches.before));
    return tokens.finish();
}

void check_replacement(Text replacement) {
    for (TextCursor in(replacement); !in.done();) {
        char c = *in.at++;
        if (c == '\\' ? !in.take('\\') && !in.take('$') : c == '$' && !is_ascii_digit(in.peek()))
            fail("FORX0004",
                 "in a replacement, \\ and $ are written \\\\ and \\$, and a group is $1");
    }
}

void write_replacement(Text replacement, const std::vector<Text>& groups, Output& out) {
    for (TextCursor in(replacement); !in.done();) {
        if (!in.take('$')) {
            in.take('\\');
            out << *in.at++;
            continue;
        }
        // Digits belong to the number as long as it is that of a group, or is below ten.
        size_t group = 0;
        while (is_ascii_digit(in.peek()) &&
               group * 10 + (*in.at - '0') < std::max<size_t>(groups.size(), 10))
            group = group * 10 + (*in.at++ - '0');
        out << (group < groups.size() ? groups[group] : "");
    }
}

Sequence replace(Call& call) {
    Matches matches(call, 3);
    Text replacement = read(call, 2);
    bool is_literal = call.text(3).find('q') != Text::npos;
    if (!is_literal) check_replacement(replacement);
    Output out(call.context);
    while (matches.next()) {
        out << matches.before;
        call.context.spend(replacement.size() / 4);
        if (is_literal) out << replacement;
        else write_replacement(replacement, matches.groups, out);
    }
    return (out << matches.before).finish();
}

// Adds a group's text, with an element for each group that is nested in it.
void add_group(Context& context, const Matches& matches, uint32_t group, TapeBuilder& tree) {
    context.check_stack();
    const std::vector<uint32_t>& parents = matches.pattern.group_parents();
    const char *at = matches.groups[group].data(), *end = at + matches.groups[group].size();
    // In a loop, groups need not match in the order of their numbers, nor all in its last round.
    for (uint32_t last = 0;;) {
        uint32_t next = 0;
        context.spend(parents.size());
        for (uint32_t inner = group + 1; inner < parents.size(); ++inner) {
            Text text = matches.groups[inner];
            if (parents[inner] != group || !text.data() || text.data() < at ||
                text.data() + text.size() > end)
                continue;
            if (text.empty() && text.data() == at && inner <= last) continue;
            if (!next || text.data() < matches.groups[next].data()) next = inner;
        }
        if (!(last = next)) break;
        tree.text(Text(at, matches.groups[next].data() - at));
        tree.open({kFunctionsUri, "group", ""});
        tree.attribute({"", "nr", ""}, Output(context).number("%lld", next).text());
        add_group(context, matches, next, tree);
        tree.close();
        at = matches.groups[next].data() + matches.groups[next].size();
    }
    tree.text(Text(at, end - at));
}

Sequence analyze_string(Call& call) {
    Matches matches(call, 2);
    TapeBuilder tree(call.context);
    tree.open({kFunctionsUri, "analyze-string-result", ""});
    tree.bind("", kFunctionsUri);
    for (bool is_found = true; is_found;) {
        is_found = matches.next();
        if (!matches.before.empty())
            tree.open({kFunctionsUri, "non-match", ""}), tree.text(matches.before), tree.close();
        if (is_found)
            tree.open({kFunctionsUri, "match", ""}), add_group(call.context, matches, 0, tree),
                tree.close();
    }
    tree.close();
    return node_item(1, tree.finish().tree);
}

const Function kFunctions[] = {
    {"matches(string?, string; string) as boolean", matches},
    {"tokenize(string?, string; string) as string*", tokenize},
    {"replace(string?, string, string; string) as string", replace},
    {"analyze-string(string?, string; string) as element()", analyze_string},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library
