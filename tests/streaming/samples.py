"""Random documents and expressions over a few names and values, so that they often meet."""

NAMESPACES = {"p": "urn:p"}
NAMES = ["a", "a", "a", "b", "b", "c", "p:a"]
VALUES = ["1", "2", "3", " 2 ", "10", "-1.5", "x", "xy", "yx", "é", "X y", "]]"]
MARKUP = ["&amp;", "&#13;", "\r\n", "<![CDATA[<x]]>", "<!--x-->", "<?x 1?>", "<?y?>", "&gt;", "𝄞"]
FORWARD = ["", "", "", "", "descendant::", "descendant-or-self::", "self::"]
FORWARD += ["following-sibling::", "following::"]
BACKWARD = ["parent::", "ancestor::", "ancestor-or-self::", "preceding-sibling::", "preceding::"]
RELATIONS = ["=", "=", "!=", "<", "<=", ">", ">="]


def document(rng):
    # From a node after the root, libxml2's preceding axis misses a root that nothing precedes.
    before, after = rng.choice([("", ""), ("", "\n"), ("<!--x-->", ""), ("<?x?>\n", "<!--y-->")])
    return (before + element(rng, rng.randint(2, 5), ' xmlns:p="urn:p"') + after).encode()


def element(rng, height, declarations=""):
    name = rng.choice(NAMES)
    if not declarations and rng.random() < 0.06:
        declarations = rng.choice([' xmlns:q="urn:p"', ' xmlns="urn:p"', ' xmlns:p="urn:other"'])
    attributes = "".join(
        f' {key}="{rng.choice([*VALUES, "", "&quot;>", "&#10;"])}"'
        for key in ("k", "m", "p:k")
        if rng.random() < 0.3
    )
    children = []
    for _ in range(rng.randint(height > 1, 4 if height else 1)):
        roll = rng.random()
        if roll < 0.65 and height:
            children.append(element(rng, height - 1))
        else:
            children.append(rng.choice(VALUES if roll < 0.92 else MARKUP))
    return f"<{name}{declarations}{attributes}>{''.join(children)}</{name}>"


class Expressions:
    """`forward` keeps to what must always stream. `constants` draws what groups differ in."""

    def __init__(self, rng, forward=False, constants=None):
        self.rng, self.forward, self.constants = rng, forward, constants or rng

    def any(self):
        rng = self.rng
        roll = rng.random()
        if roll < 0.75:
            return self.absolute()
        if roll < 0.82:
            return f"{self.absolute()} | {self.absolute()}"
        scalars = ["count({})", "sum({})", "string({})", "boolean({})", "name({})", "{} = 2"]
        scalars += ["count({}) + 2 * count({})", "not({}) or {} != 'x'", "concat({}, '-', {})"]
        others = ["({})[2]", "({})[last()]", "({})[position() < 3]", "({})[@k]/b", "({})[2]/*"]
        others += ["{} = {}", "string(({})[2])", "{} = true()", "{} * 2"]
        form = rng.choice(scalars if self.forward else scalars + others)
        return form.format(self.absolute(), self.absolute())

    def absolute(self, depth=2):
        return self.rng.choice(["//", "//", "//", "/", "/*/"]) + self.path(depth)

    def path(self, depth):
        rng = self.rng
        steps = [self.step(depth) for _ in range(rng.choice([1, 1, 1, 2, 2, 3]))]
        if rng.random() < 0.2:
            steps[-1] = rng.choice(["@k", "@*", "@p:k", "text()", "@*[. = 1]", "text()[. != 'x']"])
            if not self.forward and rng.random() < 0.3:
                steps[-1] += rng.choice(["/..", "/ancestor::a", "[string-length() > 1]"])
        return steps[0] + "".join(rng.choice(["/", "/", "/", "//"]) + step for step in steps[1:])

    def step(self, depth):
        rng = self.rng
        axis = rng.choice(FORWARD if self.forward or rng.random() < 0.75 else BACKWARD)
        rare = ["node()", "p:*", "text()", "comment()", "processing-instruction('x')"]
        test = rng.choice([*NAMES, "*", "*", "*"] if rng.random() < 0.85 else rare)
        if depth < 2 and test in NAMES:
            test = self.constants.choice(NAMES)
        count = rng.choice([0, 0, 1, 1, 2]) if depth else 0
        return axis + test + "".join(f"[{self.predicate(depth - 1)}]" for _ in range(count))

    def predicate(self, depth):
        rng = self.rng
        roll = rng.random()
        if roll < 0.15:
            return f"({self.predicate(depth)} {rng.choice(['and', 'or'])} {self.predicate(depth)})"
        if roll < 0.3:
            return f"not({self.predicate(depth)})"
        if roll < 0.5:
            return self.path(depth)
        if roll < 0.7:
            subject = rng.choice([".", "@k", self.path(depth)])
            return f"{subject} {rng.choice(RELATIONS)} {self.constant()}"
        if roll < 0.8 or self.forward:
            subject = rng.choice([".", "@k", "b", "a/b", "text()", "*/@m", "normalize-space(a)"])
            part = self.constants.choice(["x", "y", "1", "xy", "2", "é", "X y"])
            return f"{rng.choice(['contains', 'starts-with'])}({subject}, '{part}')"
        return rng.choice(POSITIONS if roll < 0.9 else OTHERS).format(self.path(0), self.path(0))

    def constant(self):
        """Only numbers are ordered: against any other text the broker departs from XPath 1.0."""
        if self.rng.random() < 0.5:
            return self.constants.choice(["1", "2", "3", "10", "-1.5", "2.5", "0"])
        return self.constants.choice(["'1'", "'2'", "' 2 '", "'10'", "'3'"])


POSITIONS = ["1", "2", "last()", "position() > 1", "position() < last()", "last() - 1"]
POSITIONS += ["position() mod 2 = 0", "3 > position()", "count(*)"]
OTHERS = ["count({}) > 1", "{} = {}", "string-length({}) > 1", "@k = @m", "normalize-space()"]
OTHERS += ["local-name() = 'a'", "name() = 'p:a'", "name({}) = 'b'", "sum({}) > 2", "/*/{}"]
OTHERS += ["{} + 1 > 2", ". = 'xy'", "{} != ''", "../@k = @k", "contains({}, 'x')", "true()"]
OTHERS += ["({} | {}) = 'x'", "namespace-uri() = 'urn:p'", "starts-with(../@k, '')", "lang('x')"]
