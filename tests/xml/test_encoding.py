import pytest

from broker.errors import MessageError
from broker.xml.reader import Reader

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def box(declared=None, text="café"):
    declaration = f'<?xml version="1.0" encoding="{declared}"?>\n' if declared else ""
    return f"{declaration}<box>{text}</box>"


def read(message, **settings):
    """The message's text and whether it was counted as recoded, the same by every route."""
    readers = Reader(**settings), Reader(**settings, scanner=False)
    (result,) = {(reader.read(message).node(0).value, reader.recoded) for reader in readers}
    return result


@pytest.mark.parametrize("codec", ["utf-8", *WIDE])
@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("declared", [None, "UTF-8", "UTF-16", "utf-32", "ISO-8859-1"])
@pytest.mark.parametrize(("before", "after"), [("", ""), ("\r\n\t ", "\r\n\0\0")])
def test_unicode_is_read_whatever_it_declares(codec, mark, declared, before, after):
    message = (mark + before + box(declared, "café😀") + after).encode(codec)
    assert read(message) == ("café😀", codec == "utf-8" and declared not in (None, "UTF-8"))


@pytest.mark.parametrize("codec", WIDE)
@pytest.mark.parametrize("end", [b"\0", b"\n", b"\r\n"])
def test_a_narrow_terminator_after_wide_text(codec, end):
    assert read(box().encode(codec) + end) == ("café", 0)


@pytest.mark.parametrize(
    ("declared", "codec", "text"),
    [
        ("ISO-8859-1", "latin-1", "café"),
        ("latin1", "latin-1", "café"),
        ("ISO8859_15", "iso8859-15", "5 €"),
        ("windows-1252", "cp1252", "“5 €”"),
        ("Cp1251", "cp1251", "ящик"),
        ("windows-874", "cp874", "กล่อง"),
        ("KOI8-R", "koi8-r", "ящик"),
        ("macintosh", "mac-roman", "café"),
        ("US-ASCII", "ascii", "plain"),
        ("Shift_JIS", "shift_jis", "東京"),
        ("Shift_JIS", "cp932", "①髙"),
        ("Windows-31J", "cp932", "①"),
        ("EUC-JP", "euc-jp", "東京"),
        ("ISO-2022-JP", "iso2022-jp", "東京"),
        ("GB2312", "gbk", "镕"),
        ("GB18030", "gb18030", "箱😀"),
        ("Big5", "big5", "臺北"),
        ("EUC-KR", "euc-kr", "상자"),
        ("UTF-7", "utf-7", "café"),
        ("UTF8", "utf-8", "café"),
        ("IBM037", "cp037", "[café]!"),
        ("ebcdic-cp-us", "cp037", "[café]!"),
        ("IBM500", "cp500", "[café]!"),
        ("IBM-1047", "cp1047", "[café]^"),
        ("IBM01140", "cp1140", "5 €"),
        ("IBM01141", "cp1141", "Größe €"),
    ],
)
def test_declared_encodings(declared, codec, text):
    assert read(box(declared, text).encode(codec)) == (text, 0)


def test_an_encoding_that_only_lxml_knows():
    assert read(box("VISCII", "\xd5").encode("latin-1")) == ("ạ", 0)


def test_a_mainframes_line_ends_and_padding():
    message = box("IBM-1047", "a\nb").replace("\n", "\x85") + "\x85   "
    assert read(message.encode("cp1047") + b"\0") == ("a\nb", 0)


@pytest.mark.parametrize(
    "declared", ["utf-16", "UTF-16LE", "unicode", "windows-1252", "us-ascii", "KOI8-R", "IBM037"]
)
def test_utf8_under_another_name_is_counted(declared):
    assert read(box(declared).encode()) == ("café", 1)


def test_ascii_is_counted_only_where_the_declaration_cannot_be_true():
    assert read(box("ISO-8859-1", "plain").encode()) == ("plain", 0)
    assert read(box("utf-16", "plain").encode()) == ("plain", 1)


def test_the_fallback_serves_only_where_nothing_else_tells():
    fallback = {"fallback_encoding": "windows-1252"}
    assert read(box().encode("cp1252"), **fallback) == ("café", 0)
    assert read(b"<?xml version='1.0'?>" + box().encode("cp1252"), **fallback) == ("café", 0)
    assert read(box("utf-16").encode("cp1252"), **fallback) == ("café", 0)
    assert read(box().encode(), **fallback) == ("café", 0)
    assert read(box("KOI8-R", "ящик").encode("koi8-r"), **fallback) == ("ящик", 0)
    assert read(box().encode("cp500"), fallback_encoding="IBM500") == ("café", 0)
    assert read(box("UTF-8").encode("cp500"), fallback_encoding="IBM500") == ("café", 0)


@pytest.mark.parametrize("name", ["klingon", "zlib", "unicode_escape", ""])
def test_a_fallback_must_be_an_encoding(name):
    with pytest.raises(ValueError, match="fallback encoding"):
        Reader(fallback_encoding=name)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (box().encode("cp1252"), "no encoding.*0xE9 at line 1, column 9.*fallback_encoding"),
        (box("UTF-8").encode("cp1252"), "encoding UTF-8.*0xE9 at line 2, column 9"),
        (box("us-ascii").encode("cp1252"), "encoding us-ascii.*0xE9"),
        (box("utf-16").encode("cp1252"), "encoding utf-16.*0xE9"),
        (box("windows-1252", "\x81").encode("latin-1"), "encoding windows-1252.*0x81"),
        (b"\xef\xbb\xbf" + box().encode("cp1252"), "byte-order mark.*0xE9"),
        (box(text="é\ud800").encode("utf-16", "surrogatepass"), "UTF-16.*line 1, column 7"),
        (box().encode("utf-16")[:-1], "broken UTF-16"),
        (box().encode("cp037"), "EBCDIC, but declares no encoding"),
        (box("klingon").encode(), "unknown encoding, klingon"),
        (box("punycode").encode(), "unknown encoding"),
        (b'<?xml encoding="UTF-8"?><box/>', "declaration is malformed at line 1, column 1"),
        (b'\n <?xml version="2.0"?><box/>', "declaration is malformed at line 2, column 2"),
    ],
)
def test_refusals(message, words):
    with pytest.raises(MessageError, match=words):
        Reader().check(message)


def test_the_charset_of_the_content_type_comes_before_the_fallback():
    reader = Reader(fallback_encoding="windows-1252")
    tape = reader.read("<to>Łódź</to>".encode("iso-8859-2"), b"text/xml; Charset=ISO-8859-2")
    assert tape.node(0).value == "Łódź"
