from broker.index.records import Record
from broker.xml.reader import Reader

def build_columns(
    reader: Reader, records: list[Record]
) -> tuple[bytes, dict[tuple[str, str, str], bytes]]: ...
