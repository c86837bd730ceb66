#include "broker/xpath/syntax/scope.h"

#include <algorithm>

namespace xpush {

Slice<const Namespace> standard_namespaces() {
    static constexpr Namespace kStandard[] = {
        {"xml", kXmlNamespace},
        {"xs", kSchemaNamespace},
        {"fn", kFunctionNamespace},
        {"math", "http://www.w3.org/2005/xpath-functions/math"},
        {"map", "http://www.w3.org/2005/xpath-functions/map"},
        {"array", "http://www.w3.org/2005/xpath-functions/array"},
        {"xpush", kBrokerNamespace},
    };
    return {kStandard, std::size(kStandard)};
}

Namespace namespace_written(Text uri) {
    if (uri.empty() || uri.back() != '*') return {"", uri};
    uri.remove_suffix(1);
    return {"", uri, uri.empty() ? UriMatch::Any : UriMatch::Family};
}

void Scope::bind(Text prefix, Text uri) {
    Namespace written = namespace_written(uri);
    bindings_.push_back({std::string(prefix), std::string(written.uri), written.match});
}

const Scope::Binding* Scope::find(Text prefix) const {
    auto found = std::lower_bound(
        bindings_.begin(), bindings_.end(), prefix,
        [](const Binding& binding, Text wanted) { return binding.prefix < wanted; });
    return found != bindings_.end() && found->prefix == prefix ? &*found : nullptr;
}

}  // namespace xpush
