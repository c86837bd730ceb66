from broker.streaming.runtime.cursor import Register

# The node's name, number and attributes; its depth; the entry below; the previous step's top.
Entry = tuple[str, int, dict[str, str], int, "Entry | None", "Entry | None"]

class Stack(Register):
    def __init__(self, previous: Stack | None) -> None: ...
