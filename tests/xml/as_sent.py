"""Messages as senders send them, each with what must be read. Every way in is held to these."""

import base64
import quopri
from typing import NamedTuple

LODZ = "<to>Łódź</to>"
V1_1 = '<?xml version="1.1"?>'
RELATED = 'multipart/related; type="application/xop+xml"; boundary="=_cut"'
SCAN = b"Content-ID: <scan>\r\nContent-Type: image/png\r\n\r\n\x89\0<\r\n--=_cutlery\r\n"


class Sent(NamedTuple):
    """`read` is the document written out again, or with `refused` some words of the error."""

    data: bytes
    read: str
    content_type: str | None = None
    settings: dict = {}  # noqa: RUF012
    refused: bool = False


def declared(encoding, body=LODZ):
    return f'<?xml version="1.0" encoding="{encoding}"?>{body}'


def mime(*parts, line=b"\r\n"):
    return b"".join(b"--=_cut" + line + part + line for part in parts) + b"--=_cut--" + line


def root(body, *headers):
    return b"".join(each + b"\r\n" for each in (b"Content-ID: <root@a>", *headers, b"")) + body


def subset(declarations, body="<a>&e;</a>"):
    return f"<!DOCTYPE a [{declarations}]>{body}".encode()


LATIN2 = LODZ.encode("iso-8859-2")
AS_LATIN2 = "text/xml; charset=ISO-8859-2"
WINDOWS = {"fallback_encoding": "windows-1252"}
HTML = {"html_entities": True}
TEA = """<!ENTITY % p "<!ENTITY e 'tea'>">"""
LAUGHS = "".join(f'<!ENTITY % p{n} "{f"&#37;p{n - 1};" * 10}">' for n in range(1, 12))
ODD_NAMES = "".join(f'<b xmlns="b {n}"/>' for n in range(120))

READ = [
    Sent(LATIN2, LODZ, AS_LATIN2),
    Sent(LATIN2, LODZ, AS_LATIN2, WINDOWS),
    Sent(LATIN2, LODZ, 'Application/SOAP+XML;action="a;charset=x";CharSet="latin2"'),
    Sent(LATIN2, LODZ, '"text/xml;charset=iso-8859-2"'),
    Sent(LODZ.encode(), LODZ, AS_LATIN2),
    Sent(LODZ.encode(), LODZ, "text/xml; charset=no-such"),
    Sent(LODZ.encode("utf-16"), LODZ, AS_LATIN2),
    Sent(declared("UTF-8").encode("iso-8859-2"), LODZ, AS_LATIN2),
    Sent(declared("US-ASCII").encode("iso-8859-2"), LODZ, AS_LATIN2),
    Sent(declared("UTF-16").encode("iso-8859-2"), LODZ, AS_LATIN2),
    Sent(declared("ANSI").encode("iso-8859-2"), LODZ, AS_LATIN2),
    Sent(declared("windows-1250").encode("cp1250"), LODZ, AS_LATIN2),
    Sent("<a>é</a>".encode("cp1252"), "<a>é</a>", "text/xml; charset=utf-8", WINDOWS),
    Sent("<a>①東京</a>".encode("cp932"), "<a>①東京</a>", "text/xml; charset=x-sjis"),
    Sent("<a>七宗</a>".encode("iso2022_jp"), "<a>七宗</a>", "text/xml; charset=ISO-2022-JP"),
    Sent("<box>[é]</box>".encode("cp500"), "<box>[é]</box>", "text/xml; charset=IBM500"),
    # XML 1.1
    Sent(f"{V1_1}<a b='&#1;'>01&#x1D;21</a>".encode(), f'{V1_1}<a b="&#1;">01&#29;21</a>'),
    Sent(f"{V1_1}<a\x85b='\u2028'>1\r\x852\r\u20283</a>".encode(), '<a b=" ">1\n2\n\n3</a>'),
    Sent(f"{V1_1}\x85<a>&#x85;&#x2028;&#127;€©</a>".encode(), "<a>&#133;&#8232;&#127;€©</a>"),
    Sent(f"{V1_1}<a>&#29;\x85</a>".encode("utf-16"), f"{V1_1}<a>&#29;\n</a>"),
    Sent(f"{V1_1}<a xmlns:p='u'><b xmlns:p=''/></a>".encode(), '<a xmlns:p="u"><b/></a>'),
    Sent(
        V1_1.encode() + subset('<!ENTITY e "&#29;">', "<a>&e;&#xF0000;<![CDATA[&#1;]]></a>"),
        f"{V1_1}<a>&#29;\U000f0000<![CDATA[&#1;]]></a>",
    ),
    Sent('<?xml version="1.0"?><a>\x85\u2028</a>'.encode(), "<a>\x85\u2028</a>"),
    # Namespace names
    *(
        Sent(start + text.encode(), text)
        for name in ("depot schema v2", "urn:société", "C:\\My Files\\a.xsd", "{a}&amp;%")
        for start in (b"", subset("<!ELEMENT a ANY>", ""))
        for text in [f'<a xmlns="{name}" xmlns:p="{name} " p:b="1"/>']
    ),
    Sent(subset('<!ENTITY e "x">', f"<a>{ODD_NAMES}&e;</a>"), f"<a>{ODD_NAMES}x</a>"),
    # Parameter entities
    Sent(subset(f"{TEA}%p;"), "<a>tea</a>"),
    Sent(subset(f"{TEA}<!ENTITY % p ''><!ENTITY % q '&#37;p;'>\n%q;\n%q;"), "<a>tea</a>"),
    Sent(subset("<!ENTITY % p '&#60;!ENTITY e \"&#38;#233;\">'>%p;"), "<a>é</a>"),
    Sent(subset(f"<!ENTITY e '%'>{TEA}%p;".replace("'%'", "'first'")), "<a>first</a>"),
    Sent(subset("<!--%p;--><!ATTLIST a b CDATA '%p;'>", "<a>%p;</a>"), "<a>%p;</a>"),
    # Multipart
    Sent(mime(root(LODZ.encode()), SCAN), LODZ, RELATED),
    Sent(b"A preamble\r\n" + mime(SCAN, root(LODZ.encode())), LODZ, f'{RELATED}; start="<root@a>"'),
    Sent(mime(b"", SCAN, root(LODZ.encode())), LODZ, f'{RELATED}; START="cid:root%40a"'),
    Sent(
        mime(b"\n" + LODZ.encode(), SCAN, line=b"\n"), LODZ, RELATED.upper().replace("CUT", "cut")
    ),
    Sent(mime(root(LATIN2, b"Content-Type: text/xml;\r\n charset=latin2")), LODZ, RELATED, WINDOWS),
    Sent(mime(root(LODZ.encode("utf-16-be"))), LODZ, RELATED),
    Sent(
        mime(root(base64.encodebytes(LATIN2), b"content-transfer-encoding: BASE64")),
        LODZ,
        f"{RELATED}; charset=latin2",
    ),
    Sent(
        mime(
            root(
                quopri.encodestring(f"<a>{'é=' * 40}</a>".encode()).replace(b"\n", b"\r\n"),
                b"Content-Transfer-Encoding: quoted-printable",
            )
        ),
        f"<a>{'é=' * 40}</a>",
        RELATED,
    ),
    Sent(
        mime(root(b"<a b='1'>==41=x</a>=", b"Content-Transfer-Encoding: quoted-printable")),
        '<a b="1">=A=x</a>',
        RELATED,
    ),
    Sent(declared("latin2").encode("latin2"), LODZ, RELATED),
    # HTML's entities
    Sent(
        b"<a b='&eacute;&LT;'>&nbsp;&nGt;&amp;eacute;</a>",
        '<a b="é&lt;">\xa0≫⃒&amp;eacute;</a>',
        None,
        HTML,
    ),
    Sent(
        b"<a><![CDATA[&euro;]]><!--&euro;-->&euro;</a>",
        "<a><![CDATA[&euro;]]><!--&euro;-->€</a>",
        None,
        HTML,
    ),
    Sent(
        subset('<!ENTITY euro "EUR&nbsp;&LT;">', "<a>&euro;&yen;</a>"),
        "<a>EUR\xa0&lt;¥</a>",
        None,
        HTML,
    ),
    Sent(
        subset('<!ENTITY % l PUBLIC "-//W3C//ENTITIES Latin 1//EN" "l.ent">%l;', "<a>&yen;</a>"),
        "<a>¥</a>",
        None,
        HTML,
    ),
    # CDATA
    *(
        Sent(start + text.encode(), text)
        for text in ["<a>1<![CDATA[<b>]]]>2<b><![CDATA[]]></b><![CDATA[]]><c/><![CDATA[ ]]></a>"]
        for start in (b"", subset("<!ELEMENT a ANY>", ""))
    ),
]

BOX = b"<box>" + b"x" * 300 + b"</box>"
RFH2 = b"RFH \0\0\0\2\0\0\0\x44\0\0\1\x11\0\0\4\xb8MQSTR   " + bytes(8) + b"<mcd><Msd/></mcd>"

REFUSED = [
    Sent(*each, refused=True) if len(each) > 3 else Sent(*each)._replace(refused=True)
    for each in [
        (LATIN2, "charset no-such of its content type is unknown", "text/xml; charset=no-such"),
        (b"<a>\xff</a>", "not in the charset EUC-JP", "text/xml; charset=EUC-JP", WINDOWS),
        (f"{V1_1}<a>&#0;</a>".encode(), "XML 1.1 forbids the character U+0000"),
        (f"{V1_1}<a>\n\x1d</a>".encode(), "line 2, column 1: XML 1.1 allows the character U+001D"),
        (
            f"{V1_1}<a>\x85\x80</a>".encode(),
            "line 2, column 1: XML 1.1 allows the character U+0080",
        ),
        (f"{V1_1}<a>&#29;& </a>".encode(), "line 1, column 31"),
        (b"<a xmlns:p='u'><b xmlns:p=''/></a>", "Empty XML namespace"),
        (
            subset("<!ELEMENT a ANY>", f"<a>{ODD_NAMES}&e;</a>").replace(b"[", b"SYSTEM 'a' ["),
            "&e;",
        ),
        (f"{V1_1}\n{V1_1}<a/>".encode(), "declaration at line 2, column 1"),
        (subset("", "") + subset("", "<a/>"), "line 1"),
        (b"<!DOCTYPE a []><!DOCTYPE a [", "line 1"),
        (b"<a xmlns='a b'/>text", "root element"),
        (b"<a xmlns='a b'/><!---->\n&", "root element"),
        (subset("\n%p;"), "%p; at line 2, column 1 is not defined"),
        (subset("<!ENTITY % p '&#37;p;'>%p;"), "refers to itself"),
        (subset("<!ENTITY % p '<!ELEMENT a'>%p; ANY>"), "whole declarations"),
        (subset(f"<!ENTITY % p0 ''>{LAUGHS}%p11;"), "entity_expansion"),
        (subset(f"{TEA}%p;".replace(" e ", "\ne\n"), "\n<a>&e;&f;</a>"), "&f; at line 4"),
        (mime(root(BOX)), "names no boundary", "multipart/related"),
        (mime(root(BOX)), "never has its boundary, --other", "multipart/related; boundary=other"),
        (mime(root(BOX), SCAN)[:-14], "lacks its last boundary", RELATED),
        (mime(root(BOX)), "none has the Content-ID <x>", f'{RELATED}; start="<x>"'),
        (mime(), "no root part", RELATED),
        (mime(root(b"")), "empty", RELATED),
        (mime(*[b"\r\nx"] * 1100), "first 1,000 parts", f"{RELATED}; start=x"),
        (mime(root(BOX, b"Content-Transfer-Encoding: uuencode")), "uuencode", RELATED),
        (mime(root(BOX)), "content type multipart/related"),
        (b"<a>&eacute;</a>", "write &#233; or set html_entities"),
        (b"<a>&eacute;&eacut;</a>", "&eacut; at line 1, column 19", None, HTML),
        (b"\x0b<box/>\x1c\r", "MLLP"),
        (b"\x0bMSH|^~\\&|LAB\r\x1c\r", "MLLP"),
        (b"MSH|^~\\&|LAB\r", "HL7 version 2"),
        (RFH2 + BOX, "RFH2"),
        (b"RFH \2\0\0\0" + RFH2[8:] + BOX, "RFH2"),
        *(
            (len(BOX).to_bytes(n, end) + BOX, "length prefix")
            for n in (2, 4)
            for end in ("big", "little")
        ),
        (len(BOX).to_bytes(4) + BOX, "length prefix", None, {"skip_framing": True}),
        (b"%08d%b" % (len(BOX), BOX), "length prefix"),
    ]
]
