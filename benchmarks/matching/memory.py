"""Is memory flat? Streams that never repeat a value, a name or a filter."""

from collections.abc import Callable
from itertools import pairwise

from benchmarks.matching.plan import Plan
from benchmarks.measuring import in_new_process, print_table, resident_bytes
from benchmarks.orders import word
from broker import Matcher

MARKS = (0.1, 0.25, 0.5, 1)
STANDING = 10_000
# Between them they use every index and every way of running a filter, with a name of their own.
SHAPES = (
    "/order[customer = 'C{0}']",
    "/order[total > {0} and total < {0}.5]",
    "//note[contains(., 'word{0}.')]",
    "//*[starts-with(@id, 'PO-{0}-')][not(extra{0})]",
    "/order[count(line{0}) > 1 or */@flag{0} = 'y']",
    "/order[customer = 'C{0}'][matches(note, '^w.*{0}$')]",
)


def _xpath(number: int) -> str:
    return SHAPES[number % len(SHAPES)].format(number)


def _order(number: int, extra: str = "") -> bytes:
    return (
        f'<order id="PO-{number}-1"><customer>C{number}</customer><total>{number}.25</total>'
        f"<note>{word(number)} word{number}.</note>{extra}</order>"
    ).encode()


def _new_values(matcher: Matcher, number: int) -> None:
    matcher.match(_order(number))


def _new_names(matcher: Matcher, number: int) -> None:
    matcher.match(_order(number, f'<e{number} a{number}="1" xmlns="urn:{number}"/>'))


def _new_names_by_lxml(matcher: Matcher, number: int) -> None:
    matcher.match(b"<!DOCTYPE order>" + _order(number, f'<e{number} a{number}="1"/>'))


def _new_filters(matcher: Matcher, number: int) -> None:
    newest = number + len(matcher)
    matcher.remove(str(number))
    matcher.add(str(newest), _xpath(newest))
    matcher.match(_order(newest))


STREAMS: dict[str, tuple[Callable[[Matcher, int], None], int]] = {
    "Messages with new values": (_new_values, 1_000_000),
    "Messages with new names and namespaces": (_new_names, 1_000_000),
    "Messages with new names and a DOCTYPE": (_new_names_by_lxml, 200_000),
    "A remove, an add of a new filter, and a message": (_new_filters, 100_000),
}


def memory(plan: Plan) -> None:
    standing = plan.scaled(STANDING)
    print(f"Resident megabytes along a stream, with {standing:,} filters.\n")
    print_table(
        ["Stream", "Length", "At the start", *(f"{mark:.0%}" for mark in MARKS)],
        (
            in_new_process(_row, name, standing, plan.scaled(length))
            for name, (_, length) in STREAMS.items()
        ),
    )


def _row(name: str, standing: int, length: int) -> list[str]:
    matcher, (step, _) = Matcher(), STREAMS[name]
    for number in range(standing):
        matcher.add(str(number), _xpath(number))
    sizes = [resident_bytes()]
    for start, stop in pairwise((0, *MARKS)):
        for number in range(int(start * length), int(stop * length)):
            step(matcher, number)
        sizes.append(resident_bytes())
    return [name, f"{length:,}", *(f"{size / 1e6:.1f}" for size in sizes)]
