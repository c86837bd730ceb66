"""Random calls of every function of XPath 3.1, with awkward arguments of the right types."""

import re
from pathlib import Path

SOURCES = Path("broker/xpath/functions")
SIGNATURE = re.compile(r'\{"((?!dialect:)[\w:-]+)\((.*?)\) as [^"]*",')
INTEGERS = ["0", "1", "-1", "2", "40", "2147483648", "-9223372036854775808", "9" * 38, "1114112"]
DOUBLES = [
    "0e0",
    "-0e0",
    "2.5e0",
    "1e308",
    "-5e-324",
    "(0e0 div 0)",
    "(-1e0 div 0)",
    "xs:float(.1)",
]
STRINGS = [
    *(
        "''",
        "'a'",
        "' é😀ß '",
        "'(a*)*\\1'",
        "'$1\\$'",
        "'[a-z-[b]]+?'",
        "'imsx'",
        "'NFKD'",
        "//@k",
    ),
    *(
        "'#,##0.00e0;(#)'",
        "'[Y,2-*][MNn] [Dwo][f,9][ZN]'",
        "'Ww;o'",
        "'١,٢٣'",
        "'p:c'",
        "'../a?b#c'",
    ),
    *('\'{"a":[1,null,"\\ud800"]}\'', '\'<a xmlns="u" b="&#1;">x<?p?></a>\'', "'en'"),
    "'Wed, 06 Jun 1994 07:29:35 -0500'",
]
MOMENTS = ["2031-05-02T24:00:00Z", "-999999999-01-01T00:00:00+14:00", "999999999-12-31T23:59:59.9"]
NODES = ["/", "/a", "(//@k)[1]", "(//text())[1]", "/a/namespace::p", "parse-xml('<x y=\"1\"/>')/*"]
VALUES = {
    "integer": INTEGERS,
    "double": DOUBLES + INTEGERS,
    "numeric": [*DOUBLES, *INTEGERS, "0.5", "-0." + "0" * 60 + "1"],
    "string": STRINGS,
    "dateTime": [f"xs:dateTime('{moment}')" for moment in MOMENTS],
    "date": [f"xs:date(xs:dateTime('{moment}'))" for moment in MOMENTS],
    "time": [f"xs:time(xs:dateTime('{moment}'))" for moment in MOMENTS],
    "dayTimeDuration": [f"xs:dayTimeDuration('{each}')" for each in ("-PT14H", "P99999999999999D")],
    "duration": ["xs:duration('-P1Y2DT0.5S')", "xs:yearMonthDuration('P178956970Y')"],
    "QName": ["xs:QName('fn:concat')", "xs:QName('map:put')", "QName('u', 'p:c')"],
    "node": NODES,
    "element": ["/a", "//p:c", "json-to-xml('{\"a\":[1]}')/*", "analyze-string('ab', '(a)|c')"],
    "map": ["map{}", "map{1: (), 'a': [//b]}", "map{'method': 'json', 'indent': true()}"],
    "array": ["[]", "[1, (), [2, 'a']]", "array{//b}"],
    "function": ["string#1", "concat#2", "function($a) { $a, $a }", "substring(?, ?)", "[1]"],
}
ATOMIC = [value for type in list(VALUES)[:10] for value in VALUES[type]]
VALUES["anyAtomicType"] = [*ATOMIC, "true()", "xs:hexBinary('00')", "xs:anyURI('a')"]
VALUES["item"] = [value for values in VALUES.values() for value in values]
OPERATORS = ["+", "-", "*", "div", "idiv", "mod", "eq", "<", "=", "to", "||"]
TYPES = ["decimal", "float", "long", "unsignedByte", "date", "gYear", "duration", "token", "QName"]


def signatures():
    """Each function's name, and its parameters' types."""
    for source in sorted(SOURCES.rglob("*.cpp")):
        for name, parameters in SIGNATURE.findall(source.read_text(encoding="utf-8")):
            flat = re.sub(r"\((?:[^()]|\(\))*\)(?: as \w+(?:\(\))?[*?]?)?", "", parameters)
            yield name, re.findall(r"([\w-]+)([*?+]?)", flat)


def call(pick, name, parameters):
    def argument(type, occurrence):
        count = pick.choice({"": [1], "?": [0, 1, 1, 1]}.get(occurrence, [0, 1, 2, 4]))
        return f"({', '.join(pick.choices(VALUES.get(type, VALUES['item']), k=count))})"

    given = parameters[: len(parameters) - (pick.random() < 0.3)]
    return f"{name}({', '.join(argument(*each) for each in given)})"


def operation(pick):
    left, right = pick.choices(ATOMIC, k=2)
    if pick.random() < 0.3:
        return f"({left}) cast as xs:{pick.choice(TYPES)}"
    return f"({left}) {pick.choice(OPERATORS)} ({right})"
