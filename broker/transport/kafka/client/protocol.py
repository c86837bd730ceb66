"""The requests that this client sends, in the notation of schema.py.

The layouts are those of Kafka's protocol guide. Each request is sent in the highest version that
both sides know.
"""

from dataclasses import replace

from broker.transport.kafka.client.schema import Api

REQUEST_HEADER = "key:i16 version:i16 correlation:i32 client:str"

API_VERSIONS = Api(
    "ApiVersions",
    18,
    range(1),
    "",
    "error:i16 apis[ key:i16 least:i16 most:i16 ]",
)
# The same request in a version that also lists the cluster's features, under this tag.
FEATURES = Api(
    "ApiVersions",
    18,
    range(4),
    "_software:str@3='xpush' _version:str@3='1'",
    "error:i16 _apis[ _key:i16 _least:i16 _most:i16 ] throttle_ms:i32@1=0 tags:tags",
    flexible=3,
    read_only=True,
)
FEATURES_TAG = 2
FEATURE_LEVELS = "features[ name:str most:i16 _least:i16 ]"

SASL_HANDSHAKE = Api("SaslHandshake", 17, range(1, 2), "mechanism:str", "error:i16 _offered:str[]")
SASL_AUTHENTICATE = Api(
    "SaslAuthenticate",
    36,
    range(2),
    "data:bytes",
    "error:i16 _text:str data:bytes lifetime_ms:i64@1=0",
)

_METADATA = """
    throttle_ms:i32 brokers[ node:i32 host:str port:i32 _rack:str ] cluster_id:str controller:i32
    topics[ error:i16 name:str id:uuid@10 _internal:i8 partitions[ {} ] _operations:i32@8 ]
    _operations:i32@8-10
"""
METADATA = Api(
    "Metadata",
    3,
    range(4, 11),
    "topics[ _id:uuid@10 name:str ] _create:i8=0 _operations:i8@8-10=0 _operations:i8@8=0",
    _METADATA.format(
        "_error:i16 partition:i32 leader:i32 epoch:i32@7 replicas:i32[] in_sync:i32[] _off:i32[]@5"
    ),
    flexible=9,
    read_only=True,
)
# The same request, with no object made for a partition: a cluster may have very many.
LIST_TOPICS = replace(
    METADATA,
    response=_METADATA.format(
        "_error:i16 _partition:i32 _leader:i32 _epoch:i32@7 _all:i32[] _in_sync:i32[] _off:i32[]@5"
    ),
)

FETCH = Api(
    "Fetch",
    1,
    range(4, 12),
    """
    _replica:i32 wait_ms:i32 _min_bytes:i32=1 max_bytes:i32 _read_committed:i8=1
    _session:i32@7=0 _session_epoch:i32@7
    topics[ name:str partitions[ partition:i32 epoch:i32@9 offset:i64 _start:i64@5 max_bytes:i32 ] ]
    _forgotten@7[ _name:str _partitions:i32[] ] _rack:str@11=''
    """,
    """
    throttle_ms:i32 _error:i16@7 _session:i32@7
    topics[ name:str partitions[
        partition:i32 error:i16 high_watermark:i64 _stable:i64 _start:i64@5
        aborted[ producer:i64 first:i64 ] _preferred:i32@11 records:records
    ] ]
    """,
    read_only=True,
)
LIST_OFFSETS = Api(
    "ListOffsets",
    2,
    range(2, 6),
    """
    _replica:i32 read_committed:i8
    topics[ name:str partitions[ partition:i32 _epoch:i32@4 time:i64 ] ]
    """,
    """
    throttle_ms:i32
    topics[ name:str partitions[ partition:i32 error:i16 _time:i64 offset:i64 _epoch:i32@4 ] ]
    """,
    read_only=True,
)
OFFSET_FOR_LEADER_EPOCH = Api(
    "OffsetForLeaderEpoch",
    23,
    range(3, 4),
    "_replica:i32 topics[ name:str partitions[ partition:i32 current_epoch:i32 epoch:i32 ] ]",
    "throttle_ms:i32 topics[ name:str partitions[ error:i16 partition:i32 epoch:i32 end:i64 ] ]",
    read_only=True,
)

PRODUCE = Api(
    "Produce",
    0,
    range(3, 9),
    """
    transactional_id:str _all_replicas:i16 timeout_ms:i32
    topics[ name:str partitions[ partition:i32 batch:records ] ]
    """,
    """
    topics[ name:str partitions[
        partition:i32 error:i16 offset:i64 _time:i64 _start:i64@5
        _record_errors@8[ _index:i32 _text:str ] _text:str@8
    ] ]
    throttle_ms:i32
    """,
    flexible=9,
)

_ERROR = "throttle_ms:i32 error:i16"
_ERRORS = "throttle_ms:i32 topics[ name:str partitions[ partition:i32 error:i16 ] ]"
_PRODUCER = "transactional_id:str producer:i64 epoch:i16"

INIT_PRODUCER_ID = Api(
    "InitProducerId",
    22,
    range(2),
    "transactional_id:str timeout_ms:i32",
    f"{_ERROR} producer:i64 epoch:i16",
)
ADD_PARTITIONS_TO_TXN = Api(
    "AddPartitionsToTxn", 24, range(2), f"{_PRODUCER} topics[ name:str partitions:i32[] ]", _ERRORS
)
ADD_OFFSETS_TO_TXN = Api("AddOffsetsToTxn", 25, range(2), f"{_PRODUCER} group:str", _ERROR)
END_TXN = Api(
    "EndTxn",
    26,
    range(2),
    f"{_PRODUCER} commit:i8",
    f"{_ERROR} producer:i64@5 epoch:i16@5",
    flexible=3,
)
# Version 3 carries the generation, which lets the group refuse an old owner (KIP-447).
TXN_OFFSET_COMMIT = Api(
    "TxnOffsetCommit",
    28,
    range(3, 4),
    """
    transactional_id:str group:str producer:i64 epoch:i16 generation:i32 member:str _instance:str
    topics[ name:str partitions[ partition:i32 offset:i64 epoch:i32 metadata:str ] ]
    """,
    _ERRORS,
    flexible=3,
)
# A client chooses transaction version 2 (KIP-890) by sending these versions.
PRODUCE_V2 = replace(PRODUCE, versions=range(12, 13))
END_TXN_V2 = replace(END_TXN, versions=range(5, 6))
TXN_OFFSET_COMMIT_V2 = replace(TXN_OFFSET_COMMIT, versions=range(5, 6))

OFFSET_COMMIT = Api(
    "OffsetCommit",
    8,
    range(3, 8),
    """
    group:str generation:i32 member:str _instance:str@7 _retention:i64@2-4
    topics[ name:str partitions[ partition:i32 offset:i64 epoch:i32@6 metadata:str ] ]
    """,
    _ERRORS,
)
# Version 7 can refuse to answer while a transaction may still move the offset.
STABLE_OFFSET_FETCH = Api(
    "OffsetFetch",
    9,
    range(7, 8),
    "group:str topics[ name:str partitions:i32[] ] stable:i8@7",
    """
    throttle_ms:i32
    topics[ name:str partitions[ partition:i32 offset:i64 epoch:i32@5 metadata:str error:i16 ] ]
    error:i16
    """,
    flexible=6,
    read_only=True,
)
OFFSET_FETCH = replace(STABLE_OFFSET_FETCH, versions=range(3, 8))

FIND_COORDINATOR = Api(
    "FindCoordinator",
    10,
    range(1, 3),
    "key:str role:i8",
    f"{_ERROR} _text:str _node:i32 host:str port:i32",
    read_only=True,
)
JOIN_GROUP = Api(
    "JoinGroup",
    11,
    range(2, 6),
    """
    group:str session_ms:i32 rebalance_ms:i32 member:str _instance:str@5 _type:str='consumer'
    protocols[ name:str metadata:bytes ]
    """,
    f"""
    {_ERROR} generation:i32 _protocol:str leader:str member:str
    members[ member:str _instance:str@5 metadata:bytes ]
    """,
)
_MEMBER = "group:str generation:i32 member:str _instance:str@3"
SYNC_GROUP = Api(
    "SyncGroup",
    14,
    range(1, 4),
    f"{_MEMBER} assignments[ member:str assignment:bytes ]",
    f"{_ERROR} assignment:bytes",
)
HEARTBEAT = Api("Heartbeat", 12, range(1, 4), _MEMBER, _ERROR, read_only=True)
LEAVE_GROUP = Api("LeaveGroup", 13, range(1, 3), "group:str member:str", _ERROR)
# What consumers put into JoinGroup and SyncGroup, and Kafka's tools display.
MEMBER_METADATA = "_version:i16=0 topics:str[] user_data:bytes"
MEMBER_ASSIGNMENT = "_version:i16=0 topics[ name:str partitions:i32[] ] user_data:bytes"

DELETE_GROUPS = Api(
    "DeleteGroups", 42, range(2), "groups:str[]", "throttle_ms:i32 groups[ _group:str error:i16 ]"
)
CREATE_TOPICS = Api(
    "CreateTopics",
    19,
    range(2, 5),
    """
    topics[
        name:str partitions:i32 replicas:i16 _assignments[ _partition:i32 _nodes:i32[] ]
        settings[ name:str value:str ]
    ]
    timeout_ms:i32 validate_only:i8
    """,
    "throttle_ms:i32 topics[ name:str error:i16 text:str ]",
)
DELETE_TOPICS = Api(
    "DeleteTopics",
    20,
    range(1, 4),
    "topics:str[] timeout_ms:i32",
    "throttle_ms:i32 topics[ _name:str error:i16 ]",
)
DESCRIBE_CONFIGS = Api(
    "DescribeConfigs",
    32,
    range(1, 3),
    "resources[ _topic:i8=2 name:str settings:str[] ] _synonyms:i8=0",
    """
    throttle_ms:i32
    resources[ _error:i16 _text:str _type:i8 name:str settings[
        name:str value:str _read_only:i8 _source:i8 _sensitive:i8
        _synonyms[ _name:str _value:str _source:i8 ]
    ] ]
    """,
    read_only=True,
)
