from broker.streaming.cursor import Register
from broker.streaming.evaluation import SubtreeQuery

class Check(Register):
    def __init__(self, query: SubtreeQuery, reads_tag_only: bool) -> None: ...

class Within(Register):
    def __init__(self, query: SubtreeQuery) -> None: ...
