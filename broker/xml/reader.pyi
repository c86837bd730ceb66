from broker.limits import Limits
from broker.xml.tape import Tape

INSTRUCTION_SETS: tuple[str, ...]

class Reader:
    def __init__(
        self,
        limits: Limits = ...,
        fallback_encoding: str | None = None,
        skip_framing: bool = False,
        *,
        html_entities: bool = False,
        scanner: bool = True,
        instruction_set: str = ...,
    ) -> None: ...
    @property
    def tape(self) -> Tape: ...
    @property
    def limits(self) -> Limits: ...
    @property
    def html_entities(self) -> bool: ...
    @property
    def recoded(self) -> int: ...
    @property
    def parsed(self) -> int: ...
    def read(self, data: bytes, content_type: str | bytes | None = None) -> Tape: ...
    def check(self, data: bytes, content_type: str | bytes | None = None) -> None: ...
