from broker.streaming.buffers.outputs import Output
from broker.streaming.runtime.cursor import Register
from broker.streaming.yfilter.stacks import Stack

class Queue(Register):
    def __init__(self, need: int, stack: Stack | None = None) -> None: ...
    def add(self, lane: int, output: Output) -> None: ...
