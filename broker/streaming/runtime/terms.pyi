from broker.streaming.runtime.cursor import Register

class Term:
    def __init__(
        self, op: str = "and", parts: tuple[Term, ...] = (), source: Register | None = None
    ) -> None: ...
