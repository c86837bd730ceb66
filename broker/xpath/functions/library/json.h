// The strings of JSON, which the functions that read it and those that write it share.
#pragma once

#include "broker/xpath/functions/library/support.h"

namespace xpush::library {

// Reads what follows a backslash. A pair of surrogates is one character. False if it is malformed.
bool take_json_escape(TextCursor& in, char32_t& code);
// In two characters if JSON has such a form, and otherwise as \uXXXX.
void write_json_escape(char32_t code, Output& out);
// With its quotes. With `is_escaped`, the escapes in the text are checked and kept.
void write_json_string(Text text, bool is_escaped, Output& out);

inline bool is_control(char32_t code) { return code < 0x20 || (code >= 0x7F && code <= 0x9F); }

}  // namespace xpush::library
