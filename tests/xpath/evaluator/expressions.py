"""Random expressions of XPath 3.1, from a grammar with types, and messages to run them on."""

import random
import re

# <type> is another expression. $n, $s and $e are bound to a number, a string and an element.
GRAMMAR = {
    "nodes": [
        *("//r", "//n", "r", "n", "s", "d", "*", ".", "..", "@k", "//@k", "/m/r", "$e", "text()"),
        *["<nodes>/<step>", "<step>", "<nodes>[<boolean>]", "<nodes>//<name>"] * 3,
        *("(<nodes> | <nodes>)", "(<nodes> except <nodes>)", "(<nodes> intersect <nodes>)"),
        *("(<nodes>)[<position>]", "reverse(<nodes>)", "tail(<nodes>)", "(<nodes>, <nodes>)"),
        *("(for $e in <nodes> return <nodes>)", "(if (<boolean>) then <nodes> else <nodes>)"),
        *("outermost(<nodes>)", "innermost(<nodes>)", "(<nodes> ! <nodes>)"),
        *("//r[n = $e/n]", "//r[@k eq $s]", "(let $all := //r return <nodes>/$all[n = $n])"),
    ],
    "step": ["<axis>::<name>", "<axis>::<name>[<position>]", "<axis>::<name>[<boolean>]", "@*"],
    "axis": [
        *("child", "descendant", "descendant-or-self", "self", "parent", "ancestor"),
        *("ancestor-or-self", "following", "following-sibling", "preceding", "preceding-sibling"),
    ],
    "sideways": ["following", "following-sibling", "preceding", "preceding-sibling"],
    "name": ["r", "r", "n", "s", "*", "node()"],
    "position": ["1", "2", "last()", "position() > 1", "position() mod 2 = 0", "last() - 1"],
    "numbers": [
        *("(1, 2.5, 7)", "(1 to 4)", "//n/xs:decimal(.)", "n/number()", "()", "<number>"),
        *("(<nodes>/self::n/xs:decimal(.))", "(<numbers> ! (. * 2))", "<numbers>[. > <number>]"),
        *("(for $n in <numbers> return <number>)", "sort(<numbers>)", "index-of(<strings>, 'a')"),
        *("subsequence(<numbers>, 2, 3)", "array{<numbers>}?*", "(<numbers>, <numbers>)"),
        "for-each(<numbers>, function($n) { $n + 1 })",
    ],
    "number": [
        *("0", "3", "-7", "2.5", "10.10", "1e1", "12345678901234567890", "$n"),
        *("count(<nodes>)", "sum(<numbers>)", "string-length(<string>)", "count(<strings>)"),
        *("(<number> + <number>)", "(<number> - <number>)", "(<number> * 1.5)", "(-<number>)"),
        *("(<number> div 8)", "(<number> idiv 3)", "(<number> mod 4)", "abs(<number>)"),
        *("round(<number>)", "floor(<number>)", "round-half-to-even(<number>, 1)"),
        *("max((<numbers>, 0))", "(let $n := <number> return <number>)", "day-from-date(<date>)"),
        *("days-from-duration(<date> - <date>)", "count(distinct-values(<strings>))"),
        "fold-left(<numbers>, 0, function($total, $n) { $total + $n })",
        "map{'a': <number>, 'b': <number>}?b",
    ],
    "strings": [
        *("('a', 'b')", "//s/string()", "tokenize(<string>)", "(<nodes> ! name())", "<string>"),
        *("(for $s in <strings> return <string>)", "<strings>[. != <string>]", "sort(<strings>)"),
    ],
    "string": [
        *("'a'", "''", "' b  é '", "$s", "string((<nodes>)[1])", "string(<date>)", "name(.)"),
        *("(<string> || <number>)", "upper-case(<string>)", "normalize-space(<string>)"),
        *("substring(<string>, 2, count(<nodes>))", "substring-after(<string>, <string>)"),
        *("string-join(<strings>, '-')", "translate(<string>, 'aé1', 'üx')"),
        *("replace(<string>, '(a|\\d)+', '[$1]')", "(<string> => concat('.'))"),
    ],
    "date": [
        *("xs:date('2031-01-31')", "xs:date((//d)[1])", "xs:date((//d)[last()])"),
        *("(<date> + xs:yearMonthDuration('P1M'))", "(<date> - xs:dayTimeDuration('PT30H'))"),
    ],
    "boolean": [
        *("exists(<nodes>)", "not(<nodes>)", "not(<boolean>)", "(<boolean> and <boolean>)"),
        *(
            "(<boolean> or <boolean>)",
            "boolean(<numbers> <general> <numbers>)",
            "(n <general> <number>)",
        ),
        *(
            "boolean(<nodes> <general> <nodes>)",
            "boolean(<nodes> <general> <strings>)",
            "(s = ('a', 'b'))",
        ),
        *("(<number> <value> <number>)", "(<string> <value> <string>)", "(<date> <value> <date>)"),
        *("(n <general> <sideways>::r/n)", "(<sideways>::r[s]/n/number() <general> n)"),
        *("(. = ../<sideways>::r/s)", "exists(<sideways>::r[n > 5]/s)", "(d <general> <date>)"),
        *(
            "(some $e in <nodes> satisfies <boolean>)",
            "(every $n in <numbers> satisfies <boolean>)",
        ),
        *("(some $s in <strings> satisfies <boolean>)", "contains(<string>, <string>)"),
        *("matches(<string>, '^[ab]\\s*$')", "(<string> castable as xs:integer)"),
        *("(<numbers> instance of xs:decimal*)", "deep-equal(<nodes>, <nodes>)"),
        "exists(.[(<nodes>)[1] << (<nodes>)[last()]])",
    ],
    "general": ["=", "=", "!=", "<", "<=", ">", ">="],
    "value": ["eq", "ne", "lt", "le", "gt", "ge"],
}
SYMBOL = re.compile(r"<([a-z]+)>")
LEAVES = {
    symbol: [form for form in forms if not SYMBOL.search(form)] or forms[:1]
    for symbol, forms in GRAMMAR.items()
}
LEAVES["boolean"] = ["(@k = 'a')", "exists(n)", "(n > 3)", "true()"]


def expand(pick: random.Random, symbol: str, depth: int) -> str:
    form = pick.choice((GRAMMAR if depth > 0 else LEAVES)[symbol])
    return SYMBOL.sub(lambda found: expand(pick, found[1], depth - pick.randint(1, 2)), form)


def expression(pick: random.Random) -> str:
    """Its value is one string. Most are evaluated at several nodes."""
    symbol = pick.choice(["nodes", "numbers", "strings", "boolean", "boolean"])
    shown = "path()" if symbol == "nodes" else "string()"
    context = pick.choice(["/m", "/m/r", "/m/r", "//s", "(//@k)[2]"])
    return (
        f"let $n := 3, $s := 'a', $e := /m/r[2] return "
        f"string-join({context} ! ({expand(pick, symbol, 4)}) ! {shown}, ' ')"
    )


def message(pick: random.Random, records: int) -> str:
    def record(depth: int) -> str:
        parts = [
            *(f"<n>{pick.choice(['1', '3', '3.0', '7', '10.10', '-2'])}</n>" for _ in "ab"),
            *(f"<s>{pick.choice(['a', 'b', 'a b', ' é', '12', ''])}</s>" for _ in "ab"),
            f"<d>2031-0{pick.randint(1, 3)}-{pick.choice(['20', '28Z', '28-05:00'])}</d>",
            record(depth - 1) if depth and pick.random() < 0.3 else "<!--c-->",
        ]
        key = pick.choice([" k='a'", " k='b'", ""])
        return f"<r{key}>{''.join(pick.sample(parts, pick.randint(2, 5)))}</r>"

    return f"<m k='b'><d>2031-03-31</d>{''.join(record(1) for _ in range(records))}</m>"
