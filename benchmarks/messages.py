"""Generated business traffic: ISO 20022 credit transfers, and subscriptions that watch accounts.

    workload = Workload(100_000)                 # about one match a message
    messages = [payment.xml() for payment in workload.payments(10_000)]
    filters = [watch.xpath() for watch in workload.watches()]       # with NAMESPACES

Everything follows from the seed. No two messages are alike, and every name in them is made up.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:pacs.008.001.08"
NAMESPACES = {"p": NAMESPACE}

_CURRENCIES = ("EUR", "EUR", "USD", "GBP")
_COUNTRIES = ("DE", "FR", "NL", "ES", "IT", "BE", "AT", "IE")
_PURPOSES = ("SALA", "SUPP", "TAXS", "RENT", "TRAD")
TRANSFER = "/p:Document/p:FIToFICstmrCdtTrf/p:CdtTrfTxInf"
# The share of its account's payments that a subscription takes, over the four kinds below.
_TAKEN = (1 + 1 + 1 / 2 + 3 / 8) / 4


def iban(account: int) -> str:
    return f"{_COUNTRIES[account % 8]}{account % 89 + 10}{account * 2_654_435_761:018d}"


def _bank(account: int) -> str:
    return f"BK{account % 97:02d}{_COUNTRIES[account % 8]}XX"


class Payment(NamedTuple):
    number: int
    debtor: int
    creditor: int
    amount: float
    currency: str
    purpose: str

    def xml(self) -> bytes:
        """About 1 kB."""
        number, debtor, creditor = self.number, self.debtor, self.creditor
        day = f"2025-{number % 12 + 1:02d}-{number % 28 + 1:02d}"
        time = f"{number // 3600 % 24:02d}:{number // 60 % 60:02d}:{number % 60:02d}"
        return (
            f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{NAMESPACE}">'
            f"<FIToFICstmrCdtTrf><GrpHdr><MsgId>MSG-{number:012d}</MsgId>"
            f"<CreDtTm>{day}T{time}Z</CreDtTm><NbOfTxs>1</NbOfTxs>"
            "<SttlmInf><SttlmMtd>CLRG</SttlmMtd></SttlmInf></GrpHdr>"
            f"<CdtTrfTxInf><PmtId><EndToEndId>E2E-{number:x}-{debtor:x}</EndToEndId>"
            f"<TxId>TX-{number:012d}</TxId></PmtId>"
            f'<IntrBkSttlmAmt Ccy="{self.currency}">{self.amount:.2f}</IntrBkSttlmAmt>'
            f"<IntrBkSttlmDt>{day}</IntrBkSttlmDt><ChrgBr>SLEV</ChrgBr>"
            f"<Dbtr><Nm>Company {debtor}</Nm>"
            f"<PstlAdr><Ctry>{_COUNTRIES[debtor % 8]}</Ctry></PstlAdr></Dbtr>"
            f"<DbtrAcct><Id><IBAN>{iban(debtor)}</IBAN></Id></DbtrAcct>"
            f"<DbtrAgt><FinInstnId><BICFI>{_bank(debtor)}</BICFI></FinInstnId></DbtrAgt>"
            f"<CdtrAgt><FinInstnId><BICFI>{_bank(creditor)}</BICFI></FinInstnId></CdtrAgt>"
            f"<Cdtr><Nm>Company {creditor}</Nm>"
            f"<PstlAdr><Ctry>{_COUNTRIES[creditor % 8]}</Ctry></PstlAdr></Cdtr>"
            f"<CdtrAcct><Id><IBAN>{iban(creditor)}</IBAN></Id></CdtrAcct>"
            f"<Purp><Cd>{self.purpose}</Cd></Purp>"
            f"<RmtInf><Ustrd>Invoice {number * 7 % 1_000_003} of {day}</Ustrd></RmtInf>"
            "</CdtTrfTxInf></FIToFICstmrCdtTrf></Document>"
        ).encode()


class Watch(NamedTuple):
    """A subscription to the payments into or out of one account, perhaps only some of them."""

    id: str
    topic: int
    account: int
    incoming: bool
    above: int | None
    currency: str | None

    def xpath(self) -> str:
        side = "CdtrAcct" if self.incoming else "DbtrAcct"
        tests = [f"p:{side}/p:Id/p:IBAN = '{iban(self.account)}'"]
        if self.above is not None:
            tests.append(f"p:IntrBkSttlmAmt > {self.above}")
        if self.currency:
            tests.append(f"p:IntrBkSttlmAmt/@Ccy = '{self.currency}'")
        return f"{TRANSFER}[{' and '.join(tests)}]"

    def takes(self, payment: Payment) -> bool:
        return (
            self.account == (payment.creditor if self.incoming else payment.debtor)
            and (self.above is None or payment.amount > self.above)
            and self.currency in {None, payment.currency}
        )


@dataclass(frozen=True)
class Workload:
    """There are as many accounts as make a message match `matches` subscriptions on average."""

    subscriptions: int
    matches: float = 1
    topics: int = 100
    seed: int = 1

    @property
    def accounts(self) -> int:
        return max(1, round(self.subscriptions * _TAKEN / self.matches))

    def watches(self) -> Iterator[Watch]:
        chance, accounts = random.Random(f"watches {self.seed}"), self.accounts
        for number in range(self.subscriptions):
            kind = number % 4
            yield Watch(
                f"s{number}",
                chance.randrange(self.topics),
                chance.randrange(accounts),
                incoming=kind % 2 == 0,
                above=chance.randrange(10_000) if kind == 2 else None,
                currency=chance.choice(_CURRENCIES) if kind == 3 else None,
            )

    def payments(self, count: int, start: int = 0) -> Iterator[Payment]:
        chance, accounts = random.Random(f"payments {self.seed} {start}"), self.accounts
        for number in range(start, start + count):
            yield Payment(
                number,
                chance.randrange(accounts),
                chance.randrange(accounts),
                chance.randrange(1, 1_000_000) / 100,
                chance.choice(_CURRENCIES),
                chance.choice(_PURPOSES),
            )

    def deliveries(self, payments: Iterable[Payment]) -> int:
        """How many records routing them must write, worked out without reading any XML."""
        by_account = defaultdict[int, list[Watch]](list)
        for watch in self.watches():
            by_account[watch.account].append(watch)
        return sum(
            len(
                {
                    watch.topic
                    for account in (payment.debtor, payment.creditor)
                    for watch in by_account[account]
                    if watch.takes(payment)
                }
            )
            for payment in payments
        )
