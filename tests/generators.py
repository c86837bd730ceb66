"""Seeded random messages and filters over a vocabulary so small that they often meet.

A filter comes as a pair: its text, and the same in the oracle's XPath 1.0. Both are made from one
string, in which ⟦ours¦theirs⟧ marks where they differ.
"""

import random
import re
from xml.sax.saxutils import escape, quoteattr

NAMESPACES = {"p": "urn:p", "q": "urn:q"}
DTD = "<!ELEMENT a (a?, b*, c*)> <!ELEMENT b ((a | b)*, c?)> <!ELEMENT c (b, a)>"
VALUES = [
    *("1", "2", "3", "2.5", "-1", "0", "-0", " 2 ", "02", "1e1", "", " ", "x", "X", "xy", "yx"),
    *("x  y", " x y", "é", "Éx", "2031-05-02", "2031-11-30", "xyxyxyxy-z", "yxyxyxyx", "<&>"),
]
NUMBERS = ["0", "1", "2", "3", "2.5", "-1", "10", "12"]
OPERATORS = ["=", "=", "=", "!=", "<", "<=", ">", ">="]
AXES = [
    *("child", "descendant", "descendant-or-self", "self", "parent", "ancestor"),
    *("ancestor-or-self", "following-sibling", "preceding-sibling", "following", "preceding"),
]
_CHOICE = re.compile("⟦([^⟦⟧¦]*)¦([^⟦⟧¦]*)⟧")


def versions(text):
    return _CHOICE.sub(r"\1", text), _CHOICE.sub(r"\2", text)


class Messages(random.Random):
    def message(self, in_order=False):
        self.ids = self.sample(["x", "X", "xy", "y"], 4)
        root = self.element(self.randint(1, 4), in_order, ' xmlns:p="urn:p"')
        return (self.choice(["", "", "<!--x-->", "<?a 1?>"]) + root).encode()

    def element(self, depth, in_order, declarations="", name=None):
        name = name or self.choice("aaabbc")
        if self.random() < 0.12:
            name = f"p:{name}"
        if self.random() < 0.06:
            declarations += self.choice([' xmlns="urn:q"', ' xmlns:r="urn:p"'])
        attributes = "".join(
            f" {attribute}={quoteattr(self.choice(VALUES))}"
            for attribute in ("i", "j", "p:i")
            if self.random() < 0.35
        )
        if self.random() < 0.05:
            attributes += f' xml:lang="{self.choice(["x", "X-y", "xy"])}"'
        if self.ids and self.random() < 0.15:
            attributes += f' xml:id="{self.ids.pop()}"'
        names = self.choices("aabbc", k=self.randint(0, 4) if depth else 0)
        if in_order:
            names.sort(reverse=name.endswith("c"))
        parts = [self.element(depth - 1, in_order, name=child) for child in names]
        for _ in range(self.choice([0, 0, 0, 1, 2]) if parts else self.choice([0, 1, 1, 1, 1, 2])):
            parts.insert(self.randint(0, len(parts)), self.content())
        return f"<{name}{declarations}{attributes}>{''.join(parts)}</{name}>"

    def content(self):
        value = self.choice(VALUES)
        if self.random() < 0.85:
            return escape(value)
        return self.choice(["<!--x-->", "<?a 2?>", "<?b x?>", f"<![CDATA[{value or 'x'}]]>"])


class Fragment(random.Random):
    """Filters in the language of the XPush paper, with namespaces."""

    def filter(self):
        if self.random() < 0.15:
            return versions(self.condition(3))
        return versions(self.choice(["/", "/", "//", ""]) + self.path(3))

    def name(self):
        return self.choice(["a", "a", "a", "b", "b", "c", "*", "*", "p:a", "p:*", "q:b", "node()"])

    def step(self, depth):
        return self.name() + self.predicates(depth)

    def predicates(self, depth):
        count = self.choice([0, 0, 1, 1, 1, 2]) if depth > 0 else 0
        return "".join(f"[{self.condition(depth - 1)}]" for _ in range(count))

    def path(self, depth):
        steps = [self.step(depth - n) for n in range(self.choice([0, 1, 1, 1, 2, 2, 3]))]
        if not steps or self.random() < 0.25:
            last = self.choice(
                ["@i", "@i", "attribute::j", "@*", "@p:i", "text()", "text()", ".", "."]
            )
            steps.append(last if last == "." else last + self.predicates(min(depth, 1)))
        text = self.choice(["", "", "", "", ".//"]) + steps[0]
        return text + "".join(self.choice(["/", "/", "/", "//"]) + step for step in steps[1:])

    def literal(self):
        return f"'{self.choice(VALUES)}'"

    def condition(self, depth):
        roll = self.random()
        if depth > 0 and roll < 0.3:
            parts = [self.condition(depth - 1) for _ in range(self.randint(2, 3))]
            return "(" + self.choice([" and ", " and ", " or "]).join(parts) + ")"
        if depth > 0 and roll < 0.4:
            return f"not({self.condition(depth - 1)})"
        if roll < 0.5:
            return self.path(depth)
        if roll < 0.62:
            subject = self.choice([".", ".", self.path(0)])
            return f"{self.choice(['contains', 'starts-with'])}({subject}, {self.literal()})"
        if roll < 0.7:
            low, high = sorted(self.sample(NUMBERS, 2), key=float)
            return f"{self.name()}[. >= {low} and . < {high}]"
        return self.against_constant(self.path(depth - 1))

    def against_constant(self, subject, is_text=False):
        op = self.choice(OPERATORS)
        if self.random() < 0.5:
            number = self.choice(NUMBERS)
            return self.choice([f"{subject} {op} {number}", f"{number} {op} {subject}"])
        literal = self.literal()
        if op[0] in "<>" and not re.fullmatch(r"' ?-?[0-9][0-9.e]* ?'", literal):
            if is_text:
                return f"⟦¦ordered('{op}', ⟧{subject}⟦ {op} ¦, ⟧{literal}⟦¦)⟧"
            return f"⟦¦boolean((⟧{subject}⟦ {op} ¦)[ordered('{op}', string(), ⟧{literal}⟦¦)])⟧"
        return f"{subject} {op} {literal}"


class Language(Fragment):
    """Filters in all of XPath 1.0 and the additions."""

    def step(self, depth):
        roll = self.random()
        if roll < 0.05:
            return ".."
        if roll < 0.12:
            local = self.choice("abc")
            return self.choice(
                [
                    f"⟦*:{local}¦*[local-name() = '{local}']⟧",
                    f"*[local-name() = '{local}']",
                    f"*[local-name(.) = '{local}' and namespace-uri() = 'urn:p']",
                    f"*[name() = 'p:{local}' and 1]",
                    f"*[2][local-name() = '{local}']",
                ]
            ) + self.predicates(depth)
        name = self.name()
        if roll < 0.16:
            name = self.choice(["comment()", "processing-instruction()", "text()"])
        elif roll < 0.17:
            name = "processing-instruction('a')"
        axis = self.choice(AXES) + "::" if self.random() < 0.4 else ""
        if axis == "following::":
            # libxml2 skips the descendants of an attribute's element, and XPath does not.
            axis = "self::node()[count(. | ../@*) != count(../@*)]/following::"
        return axis + name + self.predicates(depth)

    def predicates(self, depth):
        if self.random() > 0.2:
            return super().predicates(depth)
        position = self.choice(
            ["1", "1", "2", "last()", "last() - 1", "position() > 1", "1.5", "0"]
        )
        if depth > 0 and self.random() < 0.3:
            position = self.choice([self.number(depth - 1), "position() = 2", "position() mod 2"])
        parts = [f"[{position}]", super().predicates(depth - 1)]
        self.shuffle(parts)
        return "".join(parts)

    def nodes(self, depth):
        roll = self.random()
        if roll < 0.1:
            return self.choice(["/", "//"]) + self.path(depth - 1)
        if depth > 0 and roll < 0.13:
            # libxml2 misses the first ID if white space comes before it.
            ids = f"normalize-space({self.string(depth - 1)})"
            ids = self.choice([ids, "'x  xy y '", "//@xml:id", ".//@xml:id"])
            return f"(id({ids}))" + self.choice(["", "[1]", "/" + self.step(0)])
        if depth > 0 and roll < 0.25:
            inner = " | ".join(self.nodes(depth - 1) for _ in range(self.randint(1, 2)))
            tail = self.choice(["", "", "/" + self.step(0)])
            return f"({inner}){self.predicates(depth - 1)}{tail}"
        return self.path(depth - 1)

    def condition(self, depth):
        roll = self.random()
        if roll < 0.45:
            return super().condition(depth)
        if roll < 0.48:
            return self.against_constant(self.nodes(depth))
        if roll < 0.55:
            return self.against_constant(self.text(depth), is_text=True)
        if roll < 0.6:
            subject, op = self.choice([self.nodes, self.text])(depth), self.choice(["=", "!="])
            one, other = self.choice([(self.literal(), self.literal()), self.sample(NUMBERS, 2)])
            ours, theirs = versions(subject)
            return f"⟦{ours} {op} ({one}, {other})¦({theirs} {op} {one} or {theirs} {op} {other})⟧"
        if roll < 0.8:
            return f"{self.operand(depth)} {self.choice(OPERATORS)} {self.operand(depth)}"
        return self.choice(
            [
                lambda: f"contains({self.string(depth)}, {self.string(depth)})",
                lambda: f"starts-with({self.string(depth)}, {self.string(depth)})",
                lambda: f"ends-with({self.as_string(depth)}, {self.literal()})",
                lambda: (
                    f"matches({self.as_string(depth)}, '{self.choice(['^x', 'y$', 'x?', '2|3'])}')"
                ),
                lambda: f"⟦exists¦boolean⟧({self.nodes(depth)})",
                lambda: f"⟦empty¦not⟧({self.nodes(depth)})",
                lambda: f"boolean({self.operand(depth)})",
                lambda: self.choice(["lang('x')", "lang('X-Y')"]),
                lambda: f"self::*/namespace::{self.choice(['*', 'p', 'r'])} = 'urn:p'",
                lambda: f"count(self::*/namespace::*/..//namespace::*) > {self.choice(NUMBERS)}",
                lambda: self.nodes(depth),
            ]
        )()

    def operand(self, depth):
        kind = self.choice(
            [self.nodes, self.nodes, self.number, self.number, self.text, self.truth]
        )
        return kind(depth)

    def truth(self, depth):
        return (
            f"boolean({self.condition(depth - 1)})"
            if depth > 0
            else self.choice(["true()", "false()"])
        )

    def number(self, depth):
        if depth <= 0:
            return self.choice([*NUMBERS, "number()", "string-length()", "count(*)"])
        operator = self.choice(["+", "-", "*", "div", "mod"])
        return self.choice(
            [
                lambda: f"count({self.nodes(depth)})",
                lambda: f"count({self.nodes(depth)})",
                lambda: f"sum({self.nodes(depth)})",
                lambda: f"number({self.operand(depth - 1)})",
                lambda: f"string-length({self.string(depth - 1)})",
                lambda: f"({self.operand(depth - 1)} {operator} {self.operand(depth - 1)})",
                lambda: f"{self.choice(['floor', 'ceiling', 'round'])}({self.operand(depth - 1)})",
                lambda: f"(- {self.operand(depth - 1)})",
                lambda: self.choice(NUMBERS),
            ]
        )()

    def string(self, depth):
        return self.choice([self.literal, lambda: self.nodes(depth), lambda: self.text(depth)])()

    def as_string(self, depth):
        return f"⟦¦string(⟧{self.string(depth - 1)}⟦¦)⟧"

    def text(self, depth):
        """A string that is not a literal."""
        if depth <= 0:
            return self.choice(["string()", "normalize-space()", "name()", "local-name()"])
        inner = depth - 1
        return self.choice(
            [
                lambda: f"normalize-space({self.string(inner)})",
                lambda: f"normalize-space({self.nodes(depth)})",
                lambda: f"string({self.nodes(depth)})",
                lambda: f"string({self.truth(inner)})",
                lambda: f"string(count({self.nodes(inner)}) div 4)",
                lambda: f"{self.choice(['lower-case', 'upper-case'])}({self.as_string(depth)})",
                lambda: f"concat({self.string(inner)}, {self.string(inner)})",
                lambda: f"substring({self.string(inner)}, {self.number(inner)})",
                lambda: f"substring({self.string(inner)}, {self.number(0)}, {self.number(inner)})",
                lambda: f"substring-before({self.string(inner)}, {self.string(0)})",
                lambda: f"substring-after({self.string(inner)}, {self.string(0)})",
                lambda: f"translate({self.string(inner)}, {self.literal()}, {self.literal()})",
                lambda: (
                    f"{self.choice(['name', 'local-name', 'namespace-uri'])}({self.nodes(depth)})"
                ),
            ]
        )()
