// Functions on URIs and on qualified names.
// build: cold
#include "broker/xpath/functions/library/support.h"
#include "broker/xpath/model/nodes.h"

namespace xpush::library {
namespace {

enum Escaping { kForUri, kIri, kHtml };

bool is_left_alone(uint8_t byte, int escaping) {
    if (byte < 32 || byte > 126) return false;
    if (escaping == kHtml || is_ascii_letter(byte) || is_ascii_digit(byte)) return true;
    return escaping == kForUri ? std::strchr("-_.~", byte) != nullptr
                               : !std::strchr("<>\" {}|\\^`", byte);
}

Sequence escape(Call& call) {
    Output out(call.context);
    for (char byte : call.text(0))
        is_left_alone(byte, call.variant) ? out << byte
                                          : out.number("%%%02llX", static_cast<uint8_t>(byte));
    return out.finish();
}

// RFC 3986's five parts, each with its punctuation, so that an absent one is empty.
struct Uri {
    Text scheme, authority, path, query, fragment;

    explicit Uri(Text text) {
        auto take = [&text](size_t size) {
            Text part = text.substr(0, size);
            text.remove_prefix(part.size());
            return part;
        };
        size_t colon = text.find_first_of(":/?#");
        if (colon != Text::npos && text[colon] == ':') scheme = take(colon + 1);
        if (text.substr(0, 2) == "//") authority = take(text.find_first_of("/?#", 2));
        path = take(text.find_first_of("?#"));
        query = take(text.find('#'));
        fragment = text;
    }
};

Uri checked_uri(Text text) {
    Uri uri(text);
    bool is_valid = uri.fragment.find('#', 1) == Text::npos &&
                    (uri.scheme.empty() || is_ascii_letter(uri.scheme[0]));
    for (char c : uri.scheme)
        is_valid &= is_ascii_letter(c) || is_ascii_digit(c) || std::strchr("+-.:", c);
    for (TextCursor in(text); !in.done(); ++in.at)
        if (*in.at == '%')
            is_valid &= hex_digit_value(in.peek(1)) >= 0 && hex_digit_value(in.peek(2)) >= 0;
    if (!is_valid) fail("FORG0002", "'%s' is not a URI", Shown(text).chars);
    return uri;
}

void write_without_dots(Text path, Output& out) {
    List<Text> segments(out.context);
    if (!path.empty() && path[0] == '/') out << '/', path.remove_prefix(1);
    for (bool is_last = false; !is_last;) {
        Text segment = path.substr(0, path.find('/'));
        is_last = segment.size() == path.size();
        path.remove_prefix(segment.size() + !is_last);
        if (segment == ".." && segments.size) --segments.size;
        if (segment != "." && segment != "..") segments.add(segment);
        else if (is_last) segments.add("");
    }
    for (uint32_t n = 0; n < segments.size; ++n) out << (n ? "/" : "") << segments[n];
}

Sequence resolve_uri(Call& call) {
    if (!call.has(0)) return {};
    Uri uri = checked_uri(read(call, 0));
    if (!uri.scheme.empty()) return text_item(call.text(0), Type::AnyUri);
    if (call.size < 2) fail("FONS0005", "a filter has no base URI, so resolve-uri() needs one");
    Uri base = checked_uri(read(call, 1));
    if (base.scheme.empty() || !base.fragment.empty() ||
        (base.authority.empty() && base.path.substr(0, 1) != "/"))
        fail("FORG0002", "'%s' cannot be a base URI", Shown(call.text(1)).chars);
    Output path(call.context), out(call.context);
    if (uri.authority.empty()) {
        uri.authority = base.authority;
        if (uri.path.empty() && uri.query.empty()) uri.query = base.query;
        if (uri.path.empty()) path << base.path;
        else if (uri.path[0] != '/')
            path << (base.path.empty() ? "/" : base.path.substr(0, base.path.rfind('/') + 1));
    }
    write_without_dots((path << uri.path).text(), out << base.scheme << uri.authority);
    return (out << uri.query << uri.fragment).finish(Type::AnyUri);
}

QName checked_qname(Text text) {
    QName name;
    if (!split_qname(text, name))
        fail("FOCA0002", "'%s' is not a qualified name", Shown(text).chars);
    return name;
}

Sequence qname(Call& call) {
    QName name = checked_qname(read(call, 1));
    name.uri = call.text(0);
    if (name.uri.empty() && !name.prefix.empty())
        fail("FOCA0002", "a name with a prefix needs a namespace");
    return call.context.qname(name);
}

// Empty if the prefix is not bound.
Text uri_for(Context& context, Text prefix, Item element) {
    for (Item binding : namespaces_of(context, element))
        if (name_of(context, binding).local == prefix) return value_of(context, binding);
    return "";
}

Sequence resolve_qname(Call& call) {
    if (!call.has(0)) return {};
    QName name = checked_qname(without_outer_spaces(read(call, 0)));
    name.uri = uri_for(call.context, name.prefix, call.item(1));
    if (name.uri.empty() && !name.prefix.empty())
        fail("FONS0004", "the prefix '%s' is not bound", Shown(name.prefix).chars);
    return call.context.qname(name);
}

Sequence namespace_uri_for_prefix(Call& call) {
    Text uri = uri_for(call.context, call.text(0), call.item(1));
    return uri.empty() ? Sequence() : text_item(uri, Type::AnyUri);
}

Sequence in_scope_prefixes(Call& call) {
    SequenceBuilder prefixes(call.context);
    for (Item binding : namespaces_of(call.context, call.item(0)))
        prefixes.add(text_item(name_of(call.context, binding).local));
    return prefixes.finish();
}

enum Part { kPrefix, kLocal, kUri };

Sequence part_of_qname(Call& call) {
    if (!call.has(0)) return {};
    const QName& name = *call.item(0).qname;
    if (call.variant == kUri) return text_item(name.uri, Type::AnyUri);
    Text part = call.variant == kLocal ? name.local : name.prefix;
    return part.empty() ? Sequence() : text_item(part, Type::NcName);
}

const Function kFunctions[] = {
    {"encode-for-uri(string?) as string", escape, kNeverFails, kForUri},
    {"iri-to-uri(string?) as string", escape, kNeverFails, kIri},
    {"escape-html-uri(string?) as string", escape, kNeverFails, kHtml},
    {"resolve-uri(string?; string) as anyURI?", resolve_uri},
    {"QName(string?, string) as QName", qname},
    {"resolve-QName(string?, element()) as QName?", resolve_qname},
    {"namespace-uri-for-prefix(string?, element()) as anyURI?", namespace_uri_for_prefix,
     kNeverFails},
    {"in-scope-prefixes(element()) as string*", in_scope_prefixes, kNeverFails},
    {"prefix-from-QName(QName?) as NCName?", part_of_qname, kNeverFails, kPrefix},
    {"local-name-from-QName(QName?) as NCName?", part_of_qname, kNeverFails, kLocal},
    {"namespace-uri-from-QName(QName?) as anyURI?", part_of_qname, kNeverFails, kUri},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library
