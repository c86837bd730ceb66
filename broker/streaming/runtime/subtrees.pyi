from broker.streaming.evaluation import SubtreeQuery
from broker.streaming.runtime.cursor import Register

class Check(Register):
    def __init__(self, query: SubtreeQuery, reads_tag_only: bool) -> None: ...

class Within(Register):
    def __init__(self, query: SubtreeQuery) -> None: ...
