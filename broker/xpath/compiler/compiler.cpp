#include "broker/xpath/compiler/compiler.h"

#include <atomic>

#include "broker/xpath/compiler/builder.h"
#include "broker/xpath/compiler/typing.h"
#include "broker/xpath/syntax/parser.h"

namespace xpush {
namespace {

std::atomic<uint64_t> compiled_texts;

std::string with_commas(size_t number) {
    std::string digits = std::to_string(number);
    for (int at = digits.size() - 3; at > 0; at -= 3) digits.insert(at, ",");
    return digits;
}

Compiled compile_in(Language language, Text text, const Scope& scope, const CompileOptions& options,
                    Arena& arena) {
    try {
        const Expr* written = (language == Language::XPath10 ? parse_dialect : parse_xpath31)(
            text, scope, options, arena);
        return {typed(written, language, arena), written, language};
    } catch (StaticError& error) {
        error.position = characters_before(text, error.position);
        throw;
    }
}

}  // namespace

uint64_t compilations() { return compiled_texts; }

int64_t characters_before(Text text, int64_t offset) {
    if (offset < 0) return offset;
    return std::count_if(text.begin(), text.begin() + offset,
                         [](char byte) { return (byte & 0xC0) != 0x80; });
}

const Expr* typed(const Expr* written, Language language, Arena& arena) {
    return language == Language::XPath31 ? typed_xpath31(*written, arena)
                                         : typed_dialect(*written, arena);
}

const Expr* finished(Expr* node, Language language, Arena& arena) {
    return Builder(arena, language == Language::XPath10).finish(node);
}

Compiled compile(Text text, const Scope& scope, const CompileOptions& options, Arena& arena) {
    compiled_texts.fetch_add(1, std::memory_order_relaxed);
    if (text.size() > options.filter_bytes)
        refuse(-1, "the filter's size, %s bytes, is past the limit of %s (filter_bytes)",
               with_commas(text.size()).c_str(), with_commas(options.filter_bytes).c_str());
    if (options.language != Language::Either)
        return compile_in(options.language, text, scope, options, arena);
    try {
        return compile_in(Language::XPath10, text, scope, options, arena);
    } catch (StaticError& first) {
        try {
            return compile_in(Language::XPath31, text, scope, options, arena);
        } catch (const StaticError& second) {
            // If 3.1 got further, the text was probably meant as 3.1.
            if (second.position > first.position)
                first.reason += "; as XPath 3.1 it fails at character " +
                                std::to_string(second.position + 1) + ": " + second.reason;
            throw std::move(first);
        }
    }
}

}  // namespace xpush
