import pytest

from broker.xml.reader import Reader
from tests.xml.oracle import check_agreement


def test_layout():
    tape = Reader().read(b'<?go now?><a xmlns:p="urn:p" p:k="v">x<![CDATA[y]]><!--c--><b>z</b></a>')
    assert [tuple(tape.node(index))[:-1] for index in range(len(tape))] == [
        ("document", "", "", "", "xyz", 0, 8, 0),
        ("processing-instruction", "", "go", "", "now", 0, 2, 1),
        ("element", "", "a", "", "xyz", 0, 8, 1),
        ("attribute", "urn:p", "k", "p", "v", 2, 4, 2),
        ("text", "", "", "", "xy", 2, 5, 2),
        ("comment", "", "", "", "c", 2, 6, 2),
        ("element", "", "b", "", "z", 2, 8, 2),
        ("text", "", "", "", "z", 6, 8, 3),
    ]
    assert tape.declarations() == [(2, "p", "urn:p")]
    with pytest.raises(IndexError):
        tape.node(8)


@pytest.mark.parametrize(
    "shape", ["<n{}/>", "<a n{}=''/>", "<a xmlns='urn:{}'/>", "<a xmlns:p{}='urn:a'/>", "<?n{}?>"]
)
def test_memory_is_flat_on_endless_new_names(shape):
    reader = Reader()
    first = reader.tape.generation
    for start in range(0, 200_000, 100):
        body = "".join(map(shape.format, range(start, start + 100)))
        assert reader.read(f"<r>{body}</r>".encode()).reserved_bytes < 2 << 20
    assert reader.tape.generation > first
    assert check_agreement(reader, f"<r xml:id='r'>{body}</r>".encode())


def test_names_that_recur_are_kept():
    reader = Reader()
    message = ("<r>" + "".join(f"<n{n} a{n}=''/>" for n in range(3000)) + "</r>").encode()
    assert len({reader.read(message).generation for _ in range(5)}) == 1


def test_memory_comes_back_after_a_huge_message():
    reader = Reader()
    huge = "<r>" + "".join(f"<n{n} xmlns='urn:{n}'/>" for n in range(300_000)) + "</r>"
    assert reader.read(huge.encode()).reserved_bytes > 30 << 20
    assert reader.read(b"<a/>").reserved_bytes < 6 << 20


def test_any_buffer_is_a_message_but_text_is_not():
    assert len(Reader().read(bytearray(b"<a/>"))) == 2
    with pytest.raises(TypeError, match="bytes"):
        Reader().read("<a/>")
