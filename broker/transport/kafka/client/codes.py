"""Kafka's error codes, and what they mean to a user."""

from enum import IntEnum

from broker.transport.log import Unavailable


class Code(IntEnum):
    # Not Kafka's: the broker closed the connection after it was sent a request.
    CONNECTION_CLOSED = -1000
    UNKNOWN_SERVER_ERROR = -1
    NONE = 0
    OFFSET_OUT_OF_RANGE = 1
    CORRUPT_MESSAGE = 2
    UNKNOWN_TOPIC_OR_PARTITION = 3
    LEADER_NOT_AVAILABLE = 5
    NOT_LEADER_OR_FOLLOWER = 6
    REQUEST_TIMED_OUT = 7
    REPLICA_NOT_AVAILABLE = 9
    MESSAGE_TOO_LARGE = 10
    NETWORK_EXCEPTION = 13
    COORDINATOR_LOAD_IN_PROGRESS = 14
    COORDINATOR_NOT_AVAILABLE = 15
    NOT_COORDINATOR = 16
    INVALID_TOPIC = 17
    RECORD_LIST_TOO_LARGE = 18
    NOT_ENOUGH_REPLICAS = 19
    NOT_ENOUGH_REPLICAS_AFTER_APPEND = 20
    ILLEGAL_GENERATION = 22
    INCONSISTENT_GROUP_PROTOCOL = 23
    UNKNOWN_MEMBER_ID = 25
    INVALID_SESSION_TIMEOUT = 26
    REBALANCE_IN_PROGRESS = 27
    TOPIC_AUTHORIZATION_FAILED = 29
    GROUP_AUTHORIZATION_FAILED = 30
    CLUSTER_AUTHORIZATION_FAILED = 31
    INVALID_TIMESTAMP = 32
    UNSUPPORTED_SASL_MECHANISM = 33
    ILLEGAL_SASL_STATE = 34
    UNSUPPORTED_VERSION = 35
    TOPIC_ALREADY_EXISTS = 36
    INVALID_CONFIG = 40
    NOT_CONTROLLER = 41
    POLICY_VIOLATION = 44
    OUT_OF_ORDER_SEQUENCE_NUMBER = 45
    INVALID_PRODUCER_EPOCH = 47
    INVALID_TXN_STATE = 48
    INVALID_PRODUCER_ID_MAPPING = 49
    INVALID_TRANSACTION_TIMEOUT = 50
    CONCURRENT_TRANSACTIONS = 51
    TRANSACTIONAL_ID_AUTHORIZATION_FAILED = 53
    OPERATION_NOT_ATTEMPTED = 55
    KAFKA_STORAGE_ERROR = 56
    UNKNOWN_PRODUCER_ID = 59
    GROUP_ID_NOT_FOUND = 69
    TOPIC_DELETION_DISABLED = 73
    FENCED_LEADER_EPOCH = 74
    UNKNOWN_LEADER_EPOCH = 75
    OFFSET_NOT_AVAILABLE = 78
    MEMBER_ID_REQUIRED = 79
    INVALID_RECORD = 87
    UNSTABLE_OFFSET_COMMIT = 88
    THROTTLING_QUOTA_EXCEEDED = 89
    PRODUCER_FENCED = 90
    TRANSACTION_ABORTABLE = 120


# Asking again, perhaps of another broker, may succeed.
RETRIABLE = frozenset(
    {
        Code.CONNECTION_CLOSED,
        Code.CORRUPT_MESSAGE,
        Code.FENCED_LEADER_EPOCH,
        Code.UNKNOWN_LEADER_EPOCH,
        Code.LEADER_NOT_AVAILABLE,
        Code.NOT_LEADER_OR_FOLLOWER,
        Code.REQUEST_TIMED_OUT,
        Code.REPLICA_NOT_AVAILABLE,
        Code.NETWORK_EXCEPTION,
        Code.COORDINATOR_LOAD_IN_PROGRESS,
        Code.COORDINATOR_NOT_AVAILABLE,
        Code.NOT_COORDINATOR,
        Code.NOT_ENOUGH_REPLICAS,
        Code.NOT_ENOUGH_REPLICAS_AFTER_APPEND,
        Code.NOT_CONTROLLER,
        Code.CONCURRENT_TRANSACTIONS,
        Code.KAFKA_STORAGE_ERROR,
        Code.OFFSET_NOT_AVAILABLE,
        Code.THROTTLING_QUOTA_EXCEEDED,
    }
)

_TAKEN_OVER = "another replica has taken over, or the transaction ran out of time"
_MEANINGS: dict[int, str] = {
    Code.UNKNOWN_TOPIC_OR_PARTITION: "the topic does not exist",
    Code.NETWORK_EXCEPTION: "its broker does not answer",
    Code.CONNECTION_CLOSED: "its broker closed the connection",
    Code.LEADER_NOT_AVAILABLE: "a partition has no leader",
    Code.NOT_ENOUGH_REPLICAS: "a partition has too few replicas in sync",
    Code.THROTTLING_QUOTA_EXCEEDED: "this client is throttled by a quota",
    Code.TOPIC_DELETION_DISABLED: "the cluster does not allow topics to be deleted",
    Code.ILLEGAL_GENERATION: "the group has gone on without this replica",
    Code.UNKNOWN_MEMBER_ID: "the group has gone on without this replica",
    Code.INCONSISTENT_GROUP_PROTOCOL: "another application uses a group of that name",
    Code.INVALID_SESSION_TIMEOUT: "the cluster does not allow this session timeout",
    Code.TOPIC_AUTHORIZATION_FAILED: "access to the topic is denied",
    Code.GROUP_AUTHORIZATION_FAILED: "access to the group is denied",
    Code.CLUSTER_AUTHORIZATION_FAILED: "access is denied",
    Code.INVALID_PRODUCER_EPOCH: _TAKEN_OVER,
    Code.PRODUCER_FENCED: _TAKEN_OVER,
    Code.TRANSACTIONAL_ID_AUTHORIZATION_FAILED: (
        "transactions are denied; allow the transactional ids that begin with the group's name, "
        "or set XPUSH_DELIVERY=at-least-once"
    ),
}
_NAMES = {code.value: code.name for code in Code}


def meaning(code: int) -> str:
    return _MEANINGS.get(code) or f"Kafka answers {_NAMES.get(code, f'with error {code}')}"


class Unreachable(Unavailable):
    """No answer came. The request may or may not have been carried out."""


class Disconnected(Unreachable):
    """The broker closed a working connection, after it was sent the request."""


class Misconfigured(Unreachable):
    """The broker is there, and rejects this client's TLS or SASL settings, or the reverse."""


class Incompatible(Misconfigured):
    """The broker knows no version of a request that this client does."""


class Rejected(Unavailable):
    """Kafka answered with an error. `action` completes the words "cannot ..."."""

    def __init__(self, action: str, code: int) -> None:
        super().__init__(f"cannot {action}: {meaning(code)}")
        self.code = code
