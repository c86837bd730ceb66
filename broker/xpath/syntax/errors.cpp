// build: cold
#include "broker/xpath/syntax/errors.h"

#include <cstdarg>
#include <cstdio>

#include "broker/xpath/syntax/lexer.h"

namespace xpush {
namespace {

struct Correction {
    const char* right;
    Text wrong;  // Each stands between two spaces.
};
constexpr Correction kCorrections[] = {
    {"=", " == eq "},
    {"!=", " <> ne ≠ "},
    {"<", " lt &lt; "},
    {"<=", " le ≤ "},
    {">", " gt &gt; "},
    {">=", " ge ≥ "},
    {"and", " && & &amp; AND And "},
    {"or", " || OR Or "},
    {"not(...)", " ! "},
    {"a plain quote", " &quot; &apos; "},
    {"/", " \\ "},
    {"-", " − – "},
    {"mod", " % "},
    {"|", " union "},
    {"= ('a', 'b')", " in IN "},
    {"contains(...) or matches(...)", " like LIKE "},
};
constexpr Text kCurlyQuotes = " ‘ ’ ‚ ‛ “ ” „ ‟ « » ` ´ ′ ″ ＇ ＂ ";
constexpr Text kOnlyInXPath31 = " then to idiv is except intersect instance cast castable ";
constexpr Text kRightInXPath31 = " eq ne lt le gt ge || ! union in ";

bool is_listed(Text token, Text list) {
    return list.find(" " + std::string(token) + " ") != Text::npos;
}

}  // namespace

void refuse(int64_t position, const char* format, ...) {
    char reason[600];
    va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    throw StaticError{reason, position};
}

void refuse_token(Text token, int64_t at, const char* expected, bool is_xpath31) {
    if (token.empty()) refuse(at, "the expression ends where %s should follow", expected);
    if (token == "'" || token == "\"")
        refuse(at, "this quote is never closed: add the second %c", token[0]);
    if (token == "(:") refuse(at, "this comment is never closed: add :)");
    if (is_listed(token, kCurlyQuotes))
        refuse(at, "%.*s is a curly or slanted quote: write a straight one, ' or \"", SHOWN(token));
    for (const Correction& correction : kCorrections)
        if (is_listed(token, correction.wrong) &&
            !(is_xpath31 && is_listed(token, kRightInXPath31)))
            refuse(at, "XPath has no %.*s: write %s", SHOWN(token), correction.right);
    if (!is_xpath31) {
        if (token[0] == '$')
            refuse(at, "%.*s is a variable, and a filter has none: write its value in its place",
                   SHOWN(token));
        if (is_listed(token, kOnlyInXPath31))
            refuse(at, "%.*s belongs to XPath 2.0 and later, not to XPath 1.0", SHOWN(token));
        if (token == "{")
            refuse(at,
                   "XPath has no {uri}name: write prefix:name, and bind the prefix in namespaces");
    }
    StaticError error{
        "expected " + std::string(expected) + ", not " + std::string(token.substr(0, 40)), at};
    size_t size;
    char32_t first = character_at(token, 0, size);
    if (size == token.size()) error.stray = first, error.has_stray = true;
    throw error;
}

double similarity(Text candidate, Text written) {
    constexpr size_t kLongest = 40;
    written = written.substr(0, kLongest);
    int common[kLongest + 1] = {};  // The longest common subsequence with each start of `written`.
    for (char letter : candidate) {
        for (size_t at = 0, diagonal = 0; at < written.size(); ++at) {
            int longest = (letter | 32) == (written[at] | 32)
                              ? diagonal + 1
                              : std::max(common[at], common[at + 1]);
            diagonal = std::exchange(common[at + 1], longest);
        }
    }
    return 2.0 * common[written.size()] / (candidate.size() + written.size());
}

}  // namespace xpush
