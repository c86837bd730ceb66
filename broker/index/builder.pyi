from broker.xml.reader import Reader

def build_columns(
    reader: Reader, messages: list[bytes]
) -> tuple[bytes, dict[tuple[str, str, str], bytes]]: ...
