"""Generated routing rules: each is four to six equalities on one transfer, and no value is rare.

    workload = RuleWorkload(100_000)             # about five matches a message

It has the methods of `messages.Workload`. Everything follows from the seed.
"""

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, combinations
from typing import NamedTuple

from benchmarks.messages import NAMESPACE, TRANSFER, iban

# The path of each field, the letter that its values begin with, and how many there are.
_FIELDS = (
    ("p:PmtTpInf/p:InstrPrty", "P", 4),
    ("p:PmtTpInf/p:LclInstrm/p:Cd", "L", 8),
    ("p:IntrBkSttlmAmt/@Ccy", "C", 16),
    ("p:Dbtr/p:PstlAdr/p:Ctry", "D", 32),
    ("p:DbtrAgt/p:FinInstnId/p:BICFI", "A", 48),
    ("p:CdtrAgt/p:FinInstnId/p:BICFI", "B", 48),
    ("p:Cdtr/p:PstlAdr/p:Ctry", "E", 32),
    ("p:Purp/p:Cd", "U", 24),
)
_VALUES = [[f"{letter}{n:02d}" for n in range(count)] for _, letter, count in _FIELDS]
# The first values are the commonest, as with real currencies and countries.
_WEIGHTS = [list(accumulate(1 / (rank + 2) for rank in range(len(each)))) for each in _VALUES]
_CHOICES = [each for size in (4, 5, 6) for each in combinations(range(len(_FIELDS)), size)]


def _draw(chance: random.Random, fields: Iterable[int]) -> tuple[str, ...]:
    return tuple(chance.choices(_VALUES[n], cum_weights=_WEIGHTS[n])[0] for n in fields)


class Transfer(NamedTuple):
    number: int
    debtor: int
    values: tuple[str, ...]

    def xml(self) -> bytes:
        """About 1 kB."""
        number, debtor = self.number, self.debtor
        priority, instrument, currency, origin, sender, receiver, destination, purpose = self.values
        return (
            f'<Document xmlns="{NAMESPACE}"><FIToFICstmrCdtTrf><GrpHdr>'
            f"<MsgId>MSG-{number:012d}</MsgId><CreDtTm>2025-06-02T08:00:00Z</CreDtTm>"
            "<NbOfTxs>1</NbOfTxs></GrpHdr><CdtTrfTxInf>"
            f"<PmtId><EndToEndId>E2E-{number:x}-{debtor:x}</EndToEndId></PmtId>"
            f"<PmtTpInf><InstrPrty>{priority}</InstrPrty>"
            f"<LclInstrm><Cd>{instrument}</Cd></LclInstrm></PmtTpInf>"
            f'<IntrBkSttlmAmt Ccy="{currency}">{debtor % 99_991 / 100:.2f}</IntrBkSttlmAmt>'
            f"<Dbtr><Nm>Company {debtor}</Nm><PstlAdr><Ctry>{origin}</Ctry></PstlAdr></Dbtr>"
            f"<DbtrAcct><Id><IBAN>{iban(debtor)}</IBAN></Id></DbtrAcct>"
            f"<DbtrAgt><FinInstnId><BICFI>{sender}</BICFI></FinInstnId></DbtrAgt>"
            f"<CdtrAgt><FinInstnId><BICFI>{receiver}</BICFI></FinInstnId></CdtrAgt>"
            f"<Cdtr><Nm>Company {number}</Nm><PstlAdr><Ctry>{destination}</Ctry></PstlAdr></Cdtr>"
            f"<CdtrAcct><Id><IBAN>{iban(number)}</IBAN></Id></CdtrAcct>"
            f"<Purp><Cd>{purpose}</Cd></Purp><RmtInf><Ustrd>Invoice {number * 7}</Ustrd></RmtInf>"
            "</CdtTrfTxInf></FIToFICstmrCdtTrf></Document>"
        ).encode()


class Rule(NamedTuple):
    id: str
    topic: int
    fields: tuple[int, ...]
    values: tuple[str, ...]

    def xpath(self) -> str:
        pairs = zip(self.fields, self.values, strict=True)
        tests = " and ".join(f"{_FIELDS[field][0]} = '{value}'" for field, value in pairs)
        return f"{TRANSFER}[{tests}]"


@dataclass(frozen=True)
class RuleWorkload:
    subscriptions: int
    topics: int = 100
    seed: int = 1

    def watches(self) -> Iterator[Rule]:
        """No two are alike."""
        chance = random.Random(f"rules {self.seed}")
        seen: set[tuple[str, ...]] = set()
        while len(seen) < self.subscriptions:
            fields = chance.choice(_CHOICES)
            if (values := _draw(chance, fields)) not in seen:
                yield Rule(f"s{len(seen)}", chance.randrange(self.topics), fields, values)
                seen.add(values)

    def payments(self, count: int, start: int = 0) -> Iterator[Transfer]:
        chance = random.Random(f"transfers {self.seed} {start}")
        for number in range(start, start + count):
            yield Transfer(number, chance.randrange(10**6), _draw(chance, range(len(_FIELDS))))

    def deliveries(self, payments: Iterable[Transfer]) -> int:
        """How many records routing them must write, worked out without reading any XML."""
        # A value belongs to one field, so a rule is known by its values alone.
        topic_of = {rule.values: rule.topic for rule in self.watches()}
        return sum(
            len(
                {
                    topic_of[some]
                    for size in (4, 5, 6)
                    for some in combinations(payment.values, size)
                    if some in topic_of
                }
            )
            for payment in payments
        )
