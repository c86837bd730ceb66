"""Rules over a small vocabulary, so that thousands test the same values, and messages for them."""

import random

TEXTS = ["a", "b", "c", "ab", " a", "B", ""]
NUMBERS = ["1", "2", "2.0", "3.5", "7", "-1", "10"]
HEADER = ["@kind", "head/from", "head/to", "head/to/@via", "head/*", ".//from"]
LINE = ["@unit", "item/group", "item/@origin", "tax", "tax/text()", ".//group"]
AMOUNTS = ["price", "quantity", "item/@weight"]


class Bills(random.Random):
    """Fields are usually there once, but may be absent, repeated, or no number."""

    def message(self):
        lines = "".join(self._line() for _ in range(self.choice([0, 1, 1, 2, 4])))
        head = self._element("from", self._text) + self._element("to", self._text, "via")
        heads = f"<head>{head}</head>" * self.choice([1, 1, 1, 1, 0, 2])
        return f"<bill{self._attribute('kind', self._text)}>{heads}{lines}</bill>".encode()

    def _text(self):
        return self.choice(TEXTS[:3] * 4 + TEXTS)

    def _number(self):
        return self.choice(NUMBERS * 3 + ["x", ""])

    def _attribute(self, name, value):
        return f' {name}="{value()}"' if name and self.random() < 0.85 else ""

    def _element(self, name, value, attribute=None):
        return "".join(
            f"<{name}{self._attribute(attribute, self._text)}>{value()}</{name}>"
            for _ in range(self.choice([1, 1, 1, 1, 1, 0, 2]))
        )

    def _line(self):
        items = "".join(
            f"<item{self._attribute('origin', self._text)}"
            f"{self._attribute('weight', self._number)}>{self._element('group', self._text)}</item>"
            for _ in range(self.choice([1, 1, 1, 0, 2]))
        )
        amounts = self._element("price", self._number) + self._element("quantity", self._number)
        inner = items + amounts + self._element("tax", self._text)
        if self.random() < 0.1:
            inner += self._line()
        return f"<line{self._attribute('unit', self._text)}>{inner}</line>"


class Rules(random.Random):
    def rule(self):
        head, line = self._tests(self._on_header), self._tests(self._on_line)
        return self.choice(
            [
                f"/bill/line{line}",
                f"//line{line}",
                f"/bill{head}/line{line}",
                f"/bill{head}//line{line}",
                f"/bill[line{line}]{head}",
                f"/bill{head}[not(line{line})]",
                f"/bill/line{line}[/bill{head}]",
                f"/bill/line[item{self._tests(self._on_item)}]{line}",
                f"/bill{head} or //line{line}",
            ]
        )

    def _tests(self, test):
        tests = [test() for _ in range(self.randint(1, 3))]
        return "[" + self.choice([" and ", "]["]).join(tests) + "]"

    def _on_header(self):
        if self.random() < 0.15:
            return self._of_number(self.choice(["sum(line/price)", "count(.//line)"]))
        return self._of_text(self.choice(HEADER))

    def _on_item(self):
        return self._of_text(self.choice(["group", "@origin"]))

    def _on_line(self):
        roll = self.random()
        if roll < 0.1:
            return f"({self._on_line()} or {self._on_line()})"
        if roll < 0.15:
            return f"not({self._on_line()} and {self._on_line()})"
        if roll < 0.5:
            return self._of_number(self.choice([*AMOUNTS, "price * quantity", "number(price)"]))
        return self._of_text(self.choice(LINE))

    def _of_text(self, path):
        one, other = (repr(self.choice(TEXTS[:3] * 3 + TEXTS)) for _ in range(2))
        return self.choice(
            [
                *[f"{path} = {one}"] * 6,
                f"{one} = {path}",
                f"{path} != {one}",
                f"not({path} = {one})",
                f"({path} = {one} or {path} = {other})",
                f"not({path} = {one} or {path} = {other})",
                f"{path}[not(. = {one})]",
                f"normalize-space({path}) = {one}",
                f"lower-case(string({path})) = {one}",
                f"contains({path}, {one})",
                f"{path}[starts-with(., {one})]",
                f"matches(string({path}), '^{self.choice('abc')}.?$')",
                path,
                f"not({path})",
            ]
        )

    def _of_number(self, value):
        low, high = sorted(self.choices([-1, 0, 1, 2, 3.5, 4, 7, 10, 14], k=2))
        op = self.choice(["=", "!=", "<", "<=", ">", ">="])
        return self.choice(
            [
                f"{value} {op} {low}",
                f"{high} {op} {value}",
                f"not({value} {op} {high})",
                f"{value} >= {low} and {value} < {high}",
            ]
        ).join("()")


class ExactRules(Rules):
    """XPath 3.1, in which a repeated field or a text that is no number is often an error."""

    def _of_text(self, path):
        one, other = (repr(self.choice(TEXTS[:3])) for _ in range(2))
        return self.choice(
            [
                *[f"{path} eq {one}"] * 4,
                f"{path} ne {one}",
                f"not({path} eq {one})",
                f"{path} = ({one}, {other})",
                f"(some $each in {path} satisfies $each eq {one})",
                f"(every $each in {path} satisfies $each ne {one})",
                f"contains(lower-case({path}), {one})",
            ]
        )

    def _of_number(self, value):
        if value in AMOUNTS and self.random() < 0.7:
            guard, value = f"{value} castable as xs:decimal", f"xs:decimal({value})"
            if self.random() < 0.2:
                return f"(if ({guard}) then {super()._of_number(value)} else false())"
        return super()._of_number(value)
