NEEDS: dict[str, int]

class Output:
    need: int

class Nodes(Output):
    def __init__(self, tag: object, need: int, first: float = 1, last: float = ...) -> None: ...

class LastNode(Output):
    def __init__(self, tag: object, need: int) -> None: ...

class Matches(Output):
    def __init__(self, tag: object) -> None: ...

class Total(Output):
    def __init__(self, tag: object, function: str, running: bool) -> None: ...
