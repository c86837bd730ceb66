"""From the name of an encoding, as senders spell it, to a Python codec."""

import codecs
import encodings
import pkgutil
import re
from encodings.aliases import aliases
from functools import cache, lru_cache

import ebcdic
from lxml import etree

# Python's codecs that are no character set, or that depend on the host.
_NO_CHARSET = re.compile(
    r".*(_codec|_escape|_sig)|aliases|charmap|idna|mbcs|oem|punycode|rot_13|undefined"
)
_MORE_NAMES = {
    "unicode": "utf_16",
    "ucs2": "utf_16",
    "iso10646ucs2": "utf_16",
    "ucs2le": "utf_16_le",
    "ucs2be": "utf_16_be",
    "ucs4": "utf_32",
    "ucs4le": "utf_32_le",
    "ucs4be": "utf_32_be",
    "iso10646ucs4": "utf_32",
    "iso88598i": "iso8859_8",
    "macce": "mac_latin2",
    "windows31j": "cp932",
    "ebcdiccpdk": "cp277",
    "ebcdiccpno": "cp277",
    "ebcdiccpfi": "cp278",
    "ebcdiccpse": "cp278",
    "ebcdiccpit": "cp280",
    "ebcdiccpes": "cp284",
    "ebcdiccpgb": "cp285",
    "ebcdiccpfr": "cp297",
    "ebcdiccpis": "cp871",
}
_CODE_PAGE = re.compile(r"x?(?:cp|ibm|ccsid|windows|ms)0*(\d+)")

# Windows writes these larger sets under the names of the smaller ones.
SUPERSETS = {
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "big5": "cp950",
}


@lru_cache(maxsize=64)
def codec_named(name: str) -> str | None:
    """Does not ask Python's registry, which remembers every name that it is asked for."""
    key = _squashed(name)
    if page := _CODE_PAGE.fullmatch(key):
        return _codecs().get(key) or _codecs().get(f"cp{page[1]:0>3}")
    return _codecs().get(key) or _codecs().get(key.removeprefix("x"))


def is_known_to_lxml(name: str) -> bool:
    try:
        etree.XMLParser(encoding=name)
    except LookupError:
        return False
    return True


def fallback_codec(name: str | None) -> str | None:
    if name is None:
        return None
    if codec := codec_named(name):
        return codec
    raise ValueError(f"the fallback encoding {name!r} is unknown: try one like windows-1252")


@cache
def is_one_byte(codec: str) -> bool:
    decoder = codecs.getincrementaldecoder(codec)("replace")
    return all(len(decoder.decode(bytes([byte]))) == 1 for byte in range(256))


@cache
def is_ebcdic(codec: str) -> bool:
    return "<".encode(codec) == b"\x4c"


def is_wide(codec: str) -> bool:
    return codec.startswith(("utf_16", "utf_32"))


def extends_ascii(codec: str) -> bool:
    return not is_wide(codec) and not is_ebcdic(codec)


def _squashed(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


@cache
def _codecs() -> dict[str, str]:
    modules = [module.name for module in pkgutil.iter_modules(encodings.__path__)]
    names = {name: name for name in (*modules, *ebcdic.codec_names)} | aliases | _MORE_NAMES
    return {
        _squashed(name): codec for name, codec in names.items() if not _NO_CHARSET.fullmatch(codec)
    }
