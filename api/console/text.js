// The text of a record whose bytes are not UTF-8, decoded as far as the browser can.

const DECLARED = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)/;
const CHARSET = /;\s*charset\s*=\s*"?([\w.:-]+)/i;
// No text has these, so the bytes are something else or the encoding is wrong.
const CONTROLS = /[\0-\x08\x0e-\x1b]/;

function wideEncoding([first, second]) {
  if ((first === 0xff && second === 0xfe) || (first === 0x3c && second === 0)) return "UTF-16LE";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second === 0x3c)) return "UTF-16BE";
}

function decoded(bytes, encoding) {
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return CONTROLS.test(text) ? null : text;
  } catch {
    return null;
  }
}

/** Gives `text`, which is null if there is none, and a `remark` on how it was read. */
export function textOf(item) {
  if (item.value_base64 === undefined) return { text: item.value };
  const binary = atob(item.value_base64);
  const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0));
  const type = Object.entries(item.headers).findLast(([name]) => /^content-type$/i.test(name));
  const named = [wideEncoding(bytes), DECLARED.exec(binary)?.[1], CHARSET.exec(type?.[1])?.[1]];
  for (const encoding of named.filter(Boolean)) {
    const text = decoded(bytes, encoding);
    if (text !== null) return { text, remark: encoding };
  }
  const text = decoded(bytes, "windows-1252");
  return { text, remark: `not UTF-8: shown ${text === null ? "in base64" : "as Latin-1"}` };
}
