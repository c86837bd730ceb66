"""Random messages that use all of XML but the internal subset, and damage to do to them."""

NAMES = ["a", "b", "id", "xmlns-not", "_.-", "größe", "箱", "𐐀x", "n" * 16, "n" * 17, "long" * 20]
PREFIXES = ["p", "q", "é"]
URIS = ["urn:a", "urn:b", "http://example.org:80/a/b?c=%20#d", "relative/path", "urn:&#97;"]
URIS += ["depot v2", "C:\\Schémas\\a.xsd"]
TEXTS = [
    *("x", "12.5", " ", "\n", "\r\n", "\r", "\t", ">", "]", "] ]>", "=", "/", "é", "東京", "😀"),
    *("\x7f", "\x85", "\u2028", "\ufeff", "\ufffd", "y" * 55, "word " * 30),
]
REFERENCES = ["&amp;", "&lt;", "&gt;", "&quot;", "&apos;", "&#13;", "&#9;", "&#xE9;", "&#x1f600;"]
PROLOGS = [
    *("", "", "\ufeff", '<?xml version="1.0"?>', "<?xml version='1.1' encoding='utf-8' ?>\r\n"),
    '<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>',
]
DOCTYPES = [*[""] * 9, "<!DOCTYPE a>", "<!DOCTYPE p:b SYSTEM 'é#[>.dtd'[ ] >\n"]
DOCTYPES += ['<!DOCTYPE\na PUBLIC "-//A//DTD B 1.0//EN"\r\n "http://example.org/b.dtd">']
SPLINTERS = [
    *(b"<!DOCTYPE a>", b" SYSTEM ", b" PUBLIC ", b"&#1;", b"\xc2\x85"),
    *(bytes([byte]) for byte in b"<>/&;#:=\"'-]?! \t\r\n\0\x01\x0b\x7f\x80\xc3\xff%[@x1."),
    *(b"]]>", b"--", b"<!--", b"-->", b"<![CDATA[", b"<?", b"?>", b"<?xml ?>", b"<?XmL?>", b"</a>"),
    *(b"&#0;", b"&#xD800;", b"&#xFFFE;", b"&#x110000;", b"&#X41;", b"&#4294967361;", b"&#;"),
    *(b"\xc0\x80", b"\xe0\x80\x80", b"\xed\xa0\x80", b"\xef\xbf\xbe", b"\xf4\x90\x80\x80"),
    *("×".encode(), "·".encode(), "\u0300".encode(), "\u037e".encode(), "\U000f0000".encode()),
    *(b' a="1"', b' p:a="1" q:a="2"', b' xmlns:p=""', b' xmlns=""', b' xmlns:q="urn:a"', b"xmlns:"),
    *(b' xmlns:xml="urn:a"', b' xmlns:xmlns="urn:a"', b' xml:id="1"', b' xml:space="x"', b"xml:"),
    b' xmlns:xml="http://www.w3.org/XML/1998/namespace"',
    b' xmlns:p="http://www.w3.org/XML/1998/namespace"',
    b' xmlns="http://www.w3.org/2000/xmlns/"',
]


def random_message(rng):
    around = [rng.choice(["", "", "\n", _aside(rng)]) for _ in range(2)]
    prolog = rng.choice(PROLOGS)
    body = around[0] + rng.choice(DOCTYPES) + _element(rng, [], 0) + around[1]
    return (prolog + (body.replace("\x7f", "&#x1D;") if "1.1" in prolog else body)).encode()


def damaged(rng, message):
    for _ in range(rng.choice([1, 1, 2])):
        start = rng.randrange(len(message) + 1)
        if rng.random() < 0.3:
            start = max(0, message.find(b">", start))
        other = rng.randrange(len(message) + 1)
        patch = rng.choice([b"", rng.choice(SPLINTERS), rng.choice(SPLINTERS), message[other:][:9]])
        message = message[:start] + patch + message[start + rng.choice([0, 0, 1, 1, 5]) :]
    return message


def _text(rng, pieces):
    return "".join(rng.choices(pieces, k=rng.randrange(4)))


def _aside(rng):
    text = _text(rng, [*TEXTS, "<", "&", "-x"])
    return rng.choice([f"<!--{text}-->", f"<?{rng.choice(NAMES)} {text}?>", "<?xml-model?>"])


def _element(rng, prefixes, depth):
    declared = rng.sample(PREFIXES, rng.choice([0, 0, 1, 2]))
    prefixes = prefixes + declared
    values = {f"xmlns:{prefix}": rng.choice(URIS) for prefix in declared}
    if rng.random() < 0.2:
        values["xmlns"] = rng.choice(["", *URIS])
    for local in rng.sample(NAMES, rng.randrange(4)):
        values[_qualified(rng, [*prefixes, "xml"], local)] = _text(rng, TEXTS + REFERENCES)
    name = _qualified(rng, prefixes, rng.choice(NAMES))
    tag = name
    for key, value in rng.sample(sorted(values.items()), len(values)):
        quote, other = rng.sample("\"'", 2)
        value += other * (rng.random() < 0.1 and not key.startswith("xmlns"))
        tag += rng.choice([" ", "\r\n\t"]) + key + rng.choice(["=", " = "]) + quote + value + quote
    space = rng.choice(["", "", " ", "\n"])
    if rng.random() < 0.2:
        return f"<{tag}{space}/>"
    children = "".join(_child(rng, prefixes, depth + 1) for _ in range(rng.randrange(5)))
    return f"<{tag}{space}>{children}</{name}{space}>"


def _qualified(rng, prefixes, local):
    return f"{rng.choice(prefixes)}:{local}" if prefixes and rng.random() < 0.4 else local


def _child(rng, prefixes, depth):
    kind = rng.random()
    if kind < 0.35 and depth < 4:
        return _element(rng, prefixes, depth)
    if kind < 0.5:
        return _aside(rng)
    if kind < 0.65:
        return f"<![CDATA[{_text(rng, [*TEXTS, '<', '&'])}]]>"
    return _text(rng, TEXTS + REFERENCES)
