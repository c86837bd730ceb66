"""Filters of a few windows and thresholds, and messages whose numbers lie on their very ends."""

import random

SCALES = {
    "small": [str(n) for n in range(-4, 16)],
    # No float tells these apart.
    "close": [str(900_000_000_000_000 + n) for n in range(20)],
    "far": ["-1e400", "-1e300", "-1", "-1e-300", "-0", "0", "1e-300", "0.5", "1e39", "1e400"],
}
LEAVES = ["x", "y", "x/@n", "y/@n", "@n", "x/text()"]


class Windows(random.Random):
    """Stars hold planets and other stars. Each has numbers, which may be absent or repeated."""

    def __init__(self, seed, scale):
        super().__init__(seed)
        self.numbers = SCALES[scale]

    def message(self):
        return f"<sky{self._attribute()}>{self._leaves()}{self._stars(2)}</sky>".encode()

    def _number(self):
        return self.choice(self.numbers) if self.random() < 0.95 else "none"

    def _attribute(self):
        return f' n="{self._number()}"' * (self.random() < 0.8)

    def _leaves(self):
        counts = {name: self.choice([1, 1, 1, 1, 1, 0, 2]) for name in "xy"}
        if self.random() < 0.02:
            counts["x"] = 20
        return "".join(
            f"<{name}{self._attribute()}>{self._number()}</{name}>"
            for name, count in counts.items()
            for _ in range(count)
        )

    def _planets(self):
        count = self.choice([1, 1, 1, 1, 0, 2, 3, 3, 20])
        return "".join(
            f"<planet{self._attribute()}>{self._leaves()}</planet>" for _ in range(count)
        )

    def _stars(self, levels):
        return "".join(
            f"<star{self._attribute()}>{self._leaves()}{self._planets()}"
            f"{self._stars(levels - 1) if self.random() < 0.3 else ''}</star>"
            for _ in range(self.choice([1, 1, 2]) if levels else 0)
        )

    def rule(self):
        one, two, three = self._window, self._window, self._test
        return self.choice(
            [
                lambda: f"/sky/star[{one()} and {two()}]",
                lambda: f"//star[{one()} and {two('planet/')} and {three()}]",
                lambda: f"//star[{one()} and planet[{two()} and {three()}]]",
                lambda: f"/sky[star[{one()} and {two()}] and star/planet[{two()} and {three()}]]",
                lambda: f"/sky[{three()}]//planet[{one()} and {two()}]",
                lambda: f"/sky/*[{one('.//')} and {two('star/')}]",
                lambda: f"//star[{one()}]//star[{two()}]//planet[{three()}]",
                lambda: f"//planet[{one()} and {two('/sky/')} and {three()} and {three()}]",
                lambda: f"//star[{one()} and {two()} and ({three()} or {three('planet/')})]",
                lambda: f"//star[planet[{one()}] and planet[{two()}] and not({three()})]",
                lambda: f"//x[{self._window_on('self::*')} and {self._window_on('@n')}]",
            ]
        )()

    def _window(self, start=""):
        return self._window_on(start + self.choice(LEAVES))

    def _window_on(self, path):
        first = self.randrange(len(self.numbers))
        low, high = self.numbers[first], self.choice(self.numbers[first : first + 5])
        above, below = self.choice([">=", ">=", ">"]), self.choice(["<=", "<=", "<"])
        if self.random() < 0.3:
            return f"{path} {above} {low} and {path} {below} {high}"
        return f"{path}[. {above} {low} and . {below} {high}]"

    def _test(self, start=""):
        path = start + self.choice(LEAVES)
        compared = f"{path} {self.choice(['<', '>=', '=', '!='])} {self.choice(self.numbers)}"
        return self.choice([compared, compared, compared, self._window(start), path])
