# The interface of commit 0452790, as tests/project/interface.py describes it. Never edit this.
python:
  broker.Explanation:
    positional: [plan, triggers, every_message, summary, warnings]
    offers: [plan, triggers, every_message, summary, warnings]
    requires: [plan, triggers, every_message, summary, warnings]
  broker.Explanation.every_message: {}
  broker.Explanation.plan: {}
  broker.Explanation.summary: {}
  broker.Explanation.triggers: {}
  broker.Explanation.warnings: {}
  broker.FilterError:
    positional: [reason, position]
    offers: [reason, position, position=None]
    requires: [reason]
  broker.FilterError.position: {}
  broker.FilterError is a ValueError: {}
  broker.FilterError is a Exception: {}
  broker.Found:
    positional: [plan, candidates]
    offers: [plan, candidates]
    requires: [plan, candidates]
  broker.Found.candidates: {}
  broker.Found.plan: {}
  broker.Found.reaches: {}
  broker.Found.timed_out: {}
  broker.Found.unchecked: {}
  broker.Found is a list: {}
  broker.Index:
    positional: [folder]
    offers: [folder, limits, fallback_encoding, fallback_encoding=None, skip_framing, skip_framing=False,
      cache_bytes, cache_bytes=67108864]
    requires: [folder]
  broker.Index.__contains__:
    positional: [id]
    offers: [id]
    requires: [id]
  broker.Index.__enter__: {}
  broker.Index.__exit__:
    positional: [kind, error, traceback]
    offers: [kind, error, traceback]
    requires: [kind, error, traceback]
  broker.Index.__len__: {}
  broker.Index.add:
    positional: [id, message]
    offers: [id, message]
    requires: [id, message]
  broker.Index.add_batch:
    positional: [messages]
    offers: [messages]
    requires: [messages]
  broker.Index.close: {}
  broker.Index.drop_oldest:
    positional: [count]
    offers: [count]
    requires: [count]
  broker.Index.get:
    positional: [id]
    offers: [id]
    requires: [id]
  broker.Index.ids: {}
  broker.Index.query:
    positional: [xpath, namespaces, ordered]
    offers: [xpath, namespaces, namespaces=None, ordered, ordered=False, seconds, seconds=None,
      plan, plan=None]
    requires: [xpath]
  broker.Index.query_many:
    positional: [filters, namespaces, ordered]
    offers: [filters, namespaces, namespaces=None, ordered, ordered=False, seconds, seconds=None,
      plan, plan=None]
    requires: [filters]
  broker.IndexFormatError: {}
  broker.IndexFormatError is a ValueError: {}
  broker.IndexFormatError is a Exception: {}
  broker.IndexInUseError: {}
  broker.IndexInUseError is a OSError: {}
  broker.IndexInUseError is a Exception: {}
  broker.Limits:
    offers: [message_bytes, message_bytes=16777216, depth, depth=1024, entity_expansion, entity_expansion=5,
      filter_bytes, filter_bytes=65536, filter_nesting, filter_nesting=100, filter_ms, filter_ms=100]
  broker.Limits.depth: {}
  broker.Limits.entity_expansion: {}
  broker.Limits.filter_bytes: {}
  broker.Limits.filter_ms: {}
  broker.Limits.filter_nesting: {}
  broker.Limits.message_bytes: {}
  broker.Matcher:
    positional: [cache_bytes]
    offers: [cache_bytes, cache_bytes=268435456, limits, fallback_encoding, fallback_encoding=None,
      skip_framing, skip_framing=False, triggers, triggers=True, early, early=True, dtd, dtd=None,
      eager, eager=False]
  broker.Matcher.__contains__:
    positional: [id]
    offers: [id]
    requires: [id]
  broker.Matcher.__len__: {}
  broker.Matcher.add:
    positional: [id, xpath, namespaces, ordered]
    offers: [id, xpath, namespaces, namespaces=None, ordered, ordered=False]
    requires: [id, xpath]
  broker.Matcher.match:
    positional: [message]
    offers: [message]
    requires: [message]
  broker.Matcher.match_batch:
    positional: [messages]
    offers: [messages]
    requires: [messages]
  broker.Matcher.remove:
    positional: [id]
    offers: [id]
    requires: [id]
  broker.Matcher.stats: {}
  broker.Matcher.train:
    positional: [messages]
    offers: [messages, messages=None]
  broker.MessageError: {}
  broker.MessageError is a ValueError: {}
  broker.MessageError is a Exception: {}
  broker.PartialMatch:
    positional: [matched, timed_out]
    offers: [matched, timed_out]
    requires: [matched, timed_out]
  broker.PartialMatch is a list: {}
  broker.explain:
    positional: [xpath, namespaces, ordered, limits]
    offers: [xpath, namespaces, namespaces=None, ordered, ordered=False, limits]
    requires: [xpath]
  broker.explain_select:
    positional: [xpath, namespaces]
    offers: [xpath, namespaces, namespaces=None, limits]
    requires: [xpath]
  broker.select:
    positional: [xpath, source, namespaces]
    offers: [xpath, source, namespaces, namespaces=None, running, running=False, '**']
    requires: [xpath, source]
  broker.select_many:
    positional: [xpaths, source, namespaces]
    offers: [xpaths, source, namespaces, namespaces=None, running, running=False, '**']
    requires: [xpaths, source]
  broker.select_tuples:
    positional: [xpaths, source, namespaces]
    offers: [xpaths, source, namespaces, namespaces=None, '**']
    requires: [xpaths, source]
  broker.split:
    positional: [xpath, source, namespaces]
    offers: [xpath, source, namespaces, namespaces=None, '**']
    requires: [xpath, source]
  broker.hints.hints:
    positional: [message, xpath, namespaces]
    offers: [message, xpath, namespaces, namespaces=None, ordered, ordered=False, limits, fallback_encoding,
      fallback_encoding=None, skip_framing, skip_framing=False]
    requires: [message, xpath]
  broker.service.ADMIN: {}
  broker.service.Access:
    offers: [owner, owner=None, topic_prefix, topic_prefix='', inputs, inputs=None, quota, quota=None]
  broker.service.Access.check_input:
    positional: [topic, topics, field]
    offers: [topic, topics, field]
    requires: [topic, topics, field]
  broker.service.Access.check_sources:
    positional: [sources, topics]
    offers: [sources, topics]
    requires: [sources, topics]
  broker.service.Access.inputs: {}
  broker.service.Access.owner: {}
  broker.service.Access.owns:
    positional: [owner]
    offers: [owner]
    requires: [owner]
  broker.service.Access.quota: {}
  broker.service.Access.sees_input:
    positional: [topic]
    offers: [topic]
    requires: [topic]
  broker.service.Access.topic_prefix: {}
  broker.service.Bulk:
    positional: [created, replaced, warnings]
    offers: [created, replaced, warnings]
    requires: [created, replaced, warnings]
  broker.service.Bulk.created: {}
  broker.service.Bulk.replaced: {}
  broker.service.Bulk.warnings: {}
  broker.service.Conflict:
    positional: [reason, field, position]
    offers: [reason, field, field=None, position, position=None]
    requires: [reason]
  broker.service.Conflict.field: {}
  broker.service.Conflict.index: {}
  broker.service.Conflict.position: {}
  broker.service.Conflict is a ServiceError: {}
  broker.service.Conflict is a Exception: {}
  broker.service.DryRun:
    positional: [matched, hints, warnings]
    offers: [matched, hints, warnings]
    requires: [matched, hints]
  broker.service.DryRun.hints: {}
  broker.service.DryRun.matched: {}
  broker.service.DryRun.warnings: {}
  broker.service.Forbidden:
    positional: [reason, field, position]
    offers: [reason, field, field=None, position, position=None]
    requires: [reason]
  broker.service.Forbidden.field: {}
  broker.service.Forbidden.index: {}
  broker.service.Forbidden.position: {}
  broker.service.Forbidden is a ServiceError: {}
  broker.service.Forbidden is a Exception: {}
  broker.service.Invalid:
    positional: [reason, field, position]
    offers: [reason, field, field=None, position, position=None]
    requires: [reason]
  broker.service.Invalid.field: {}
  broker.service.Invalid.index: {}
  broker.service.Invalid.position: {}
  broker.service.Invalid is a ServiceError: {}
  broker.service.Invalid is a Exception: {}
  broker.service.Job:
    positional: [id, subscription, state, dead_letters, since, created, total, scanned, delivered,
      failed, error]
    offers: [id, subscription, state, dead_letters, since, created, total, scanned, delivered,
      failed, error]
    requires: [id, subscription, state, dead_letters, since, created, total, scanned, delivered,
      failed, error]
  broker.service.Job.created: {}
  broker.service.Job.dead_letters: {}
  broker.service.Job.delivered: {}
  broker.service.Job.error: {}
  broker.service.Job.failed: {}
  broker.service.Job.id: {}
  broker.service.Job.scanned: {}
  broker.service.Job.since: {}
  broker.service.Job.state: {}
  broker.service.Job.subscription: {}
  broker.service.Job.total: {}
  broker.service.Listing:
    positional: [items, next, total]
    offers: [items, next, total]
    requires: [items, next, total]
  broker.service.Listing.items: {}
  broker.service.Listing.next: {}
  broker.service.Listing.total: {}
  broker.service.Log:
    offers: ['*', '**']
  broker.service.Log.append:
    positional: [topic, messages]
    offers: [topic, messages]
    requires: [topic, messages]
  broker.service.Log.close: {}
  broker.service.Log.create_topics:
    positional: [names]
    offers: [names]
    requires: [names]
  broker.service.Log.cursor:
    positional: [job]
    offers: [job]
    requires: [job]
  broker.service.Log.drain: {}
  broker.service.Log.extents:
    positional: [topic, since]
    offers: [topic, since, since=None]
    requires: [topic]
  broker.service.Log.forget:
    positional: [job]
    offers: [job]
    requires: [job]
  broker.service.Log.identity: {}
  broker.service.Log.leads: {}
  broker.service.Log.open: {}
  broker.service.Log.positions:
    positional: [job]
    offers: [job, job=None]
  broker.service.Log.read:
    positional: [topic, offsets, limit, wait]
    offers: [topic, offsets, limit, wait, wait=0]
    requires: [topic, offsets, limit]
  broker.service.Log.run:
    positional: [processor]
    offers: [processor]
    requires: [processor]
  broker.service.Log.subscriptions: {}
  broker.service.Log.tallies: {}
  broker.service.Log.topic_names: {}
  broker.service.Log.topics: {}
  broker.service.Log.trouble: {}
  broker.service.LogError: {}
  broker.service.LogError is a Exception: {}
  broker.service.Message:
    positional: [value, key, headers]
    offers: [value, key, key=None, headers]
    requires: [value]
  broker.service.Message.headers: {}
  broker.service.Message.key: {}
  broker.service.Message.value: {}
  broker.service.Message is a tuple: {}
  broker.service.NotFound:
    positional: [reason, field, position]
    offers: [reason, field, field=None, position, position=None]
    requires: [reason]
  broker.service.NotFound.field: {}
  broker.service.NotFound.index: {}
  broker.service.NotFound.position: {}
  broker.service.NotFound is a ServiceError: {}
  broker.service.NotFound is a Exception: {}
  broker.service.Observation:
    positional: [topic, messages, deliveries, dead_letters, tombstones, latencies]
    offers: [topic, messages, deliveries, dead_letters, tombstones, latencies]
    requires: [topic, messages, deliveries, dead_letters, tombstones, latencies]
  broker.service.Observation.dead_letters: {}
  broker.service.Observation.deliveries: {}
  broker.service.Observation.latencies: {}
  broker.service.Observation.messages: {}
  broker.service.Observation.tombstones: {}
  broker.service.Observation.topic: {}
  broker.service.Options:
    offers: [limits, cache_bytes, cache_bytes=268435456, fallback_encoding, fallback_encoding=None,
      skip_framing, skip_framing=False, select_results, select_results=100000, index_folder, index_folder=None,
      preview_messages, preview_messages=100000]
  broker.service.Options.cache_bytes: {}
  broker.service.Options.fallback_encoding: {}
  broker.service.Options.index_folder: {}
  broker.service.Options.limits: {}
  broker.service.Options.matcher: {}
  broker.service.Options.preview_messages: {}
  broker.service.Options.select_results: {}
  broker.service.Options.skip_framing: {}
  broker.service.Preview:
    positional: [matched, scanned, samples, behind, reaches, warnings]
    offers: [matched, scanned, samples, behind, reaches, warnings]
    requires: [matched, scanned, samples, behind, reaches, warnings]
  broker.service.Preview.behind: {}
  broker.service.Preview.complete: {}
  broker.service.Preview.matched: {}
  broker.service.Preview.reaches: {}
  broker.service.Preview.samples: {}
  broker.service.Preview.scanned: {}
  broker.service.Preview.warnings: {}
  broker.service.Reading:
    positional: [items, next]
    offers: [items, next]
    requires: [items, next]
  broker.service.Reading.items: {}
  broker.service.Reading.next: {}
  broker.service.Receipt:
    positional: [topic, partition, offset]
    offers: [topic, partition, offset]
    requires: [topic, partition, offset]
  broker.service.Receipt.offset: {}
  broker.service.Receipt.partition: {}
  broker.service.Receipt.topic: {}
  broker.service.Receipt is a tuple: {}
  broker.service.Record:
    offers: ['*', '**']
  broker.service.Record.headers: {}
  broker.service.Record.key: {}
  broker.service.Record.offset: {}
  broker.service.Record.partition: {}
  broker.service.Record.timestamp: {}
  broker.service.Record.topic: {}
  broker.service.Record.value: {}
  broker.service.Service:
    positional: [log, options, observer]
    offers: [log, options, options=None, observer, observer=None]
    requires: [log]
  broker.service.Service.__aenter__: {}
  broker.service.Service.__aexit__:
    offers: ['*']
  broker.service.Service.end_waits: {}
  broker.service.Service.engine: {}
  broker.service.Service.keys: {}
  broker.service.Service.messages: {}
  broker.service.Service.options: {}
  broker.service.Service.preview:
    positional: [xpath, access]
    offers: [xpath, access, namespaces, namespaces=None, ordered, ordered=False, sources, sources=None,
      since, since=None, samples, samples=10]
    requires: [xpath]
  broker.service.Service.replays: {}
  broker.service.Service.start: {}
  broker.service.Service.statistics: {}
  broker.service.Service.stop: {}
  broker.service.Service.subscriptions: {}
  broker.service.Service.topics: {}
  broker.service.Service.trouble: {}
  broker.service.ServiceError:
    positional: [reason, field, position]
    offers: [reason, field, field=None, position, position=None]
    requires: [reason]
  broker.service.ServiceError.field: {}
  broker.service.ServiceError.index: {}
  broker.service.ServiceError.position: {}
  broker.service.ServiceError is a Exception: {}
  broker.service.Standing:
    positional: [subscription, status, reason, matches, last_match, explanation]
    offers: [subscription, status, reason, matches, last_match, explanation]
    requires: [subscription, status, reason, matches, last_match, explanation]
  broker.service.Standing.explanation: {}
  broker.service.Standing.last_match: {}
  broker.service.Standing.matches: {}
  broker.service.Standing.reason: {}
  broker.service.Standing.status: {}
  broker.service.Standing.subscription: {}
  broker.service.Standing.warnings: {}
  broker.service.Statistics:
    positional: [messages, deliveries, dead_letters, tombstones, subscriptions, lag]
    offers: [messages, deliveries, dead_letters, tombstones, subscriptions, lag]
    requires: [messages, deliveries, dead_letters, tombstones, subscriptions, lag]
  broker.service.Statistics.dead_letters: {}
  broker.service.Statistics.deliveries: {}
  broker.service.Statistics.lag: {}
  broker.service.Statistics.messages: {}
  broker.service.Statistics.subscriptions: {}
  broker.service.Statistics.tombstones: {}
  broker.service.Subscription:
    positional: [id, xpath, topic, namespaces, ordered, select, sources, owner, created, replaced]
    offers: [id, xpath, topic, namespaces, namespaces=None, ordered, ordered=False, select, select=None,
      sources, sources=None, owner, owner=None, created, created=0.0, replaced, replaced=0.0]
    requires: [id, xpath, topic]
  broker.service.Subscription.created: {}
  broker.service.Subscription.from_fields:
    positional: [id, fields]
    offers: [id, fields]
    requires: [id, fields]
  broker.service.Subscription.id: {}
  broker.service.Subscription.namespaces: {}
  broker.service.Subscription.ordered: {}
  broker.service.Subscription.owner: {}
  broker.service.Subscription.replaced: {}
  broker.service.Subscription.select: {}
  broker.service.Subscription.sources: {}
  broker.service.Subscription.takes_from:
    positional: [topic]
    offers: [topic]
    requires: [topic]
  broker.service.Subscription.to_fields: {}
  broker.service.Subscription.topic: {}
  broker.service.Subscription.xpath: {}
  broker.service.Subscription is a tuple: {}
  broker.service.TooLarge: {}
  broker.service.TooLarge is a LogError: {}
  broker.service.TooLarge is a Exception: {}
  broker.service.TopicInfo:
    positional: [name, kind, records]
    offers: [name, kind, records]
    requires: [name, kind, records]
  broker.service.TopicInfo.kind: {}
  broker.service.TopicInfo.name: {}
  broker.service.TopicInfo.records: {}
  broker.service.TopicInfo is a tuple: {}
  broker.service.TopicRefused: {}
  broker.service.TopicRefused is a LogError: {}
  broker.service.TopicRefused is a Exception: {}
  broker.service.Topics:
    offers: [inputs, input_pattern, input_pattern=None, dead_letters, dead_letters='xpush.dead-letters',
      subscriptions, subscriptions='xpush.subscriptions']
  broker.service.Topics.dead_letters: {}
  broker.service.Topics.input_pattern: {}
  broker.service.Topics.inputs: {}
  broker.service.Topics.is_input:
    positional: [name]
    offers: [name]
    requires: [name]
  broker.service.Topics.is_internal:
    positional: [name]
    offers: [name]
    requires: [name]
  broker.service.Topics.subscriptions: {}
  broker.service.Topics.tallies: {}
  broker.service.Unavailable: {}
  broker.service.Unavailable is a LogError: {}
  broker.service.Unavailable is a Exception: {}
  broker.service.new_id: {}
  broker.streaming.Node:
    positional: [name, position, attributes, value]
    offers: [name, position, attributes, value, value=None]
    requires: [name, position, attributes]
  broker.streaming.Node.attributes: {}
  broker.streaming.Node.name: {}
  broker.streaming.Node.position: {}
  broker.streaming.Node.value: {}
  broker.streaming.Node is a tuple: {}
  broker.streaming.SelectPlan:
    positional: [plan, summary]
    offers: [plan, summary]
    requires: [plan, summary]
  broker.streaming.SelectPlan.plan: {}
  broker.streaming.SelectPlan.summary: {}
  broker.streaming.Selection:
    positional: [xpath, namespaces, limits]
    offers: [xpath, namespaces, namespaces=None, limits]
    requires: [xpath]
  broker.streaming.Selection.texts:
    positional: [tape, max_bytes]
    offers: [tape, max_bytes]
    requires: [tape, max_bytes]
  broker.streaming.SelectionTimeout: {}
  broker.streaming.SelectionTimeout is a MessageError: {}
  broker.streaming.SelectionTimeout is a ValueError: {}
  broker.streaming.SelectionTimeout is a Exception: {}
  broker.streaming.Selector:
    positional: [limits, fallback_encoding, skip_framing]
    offers: [limits, fallback_encoding, fallback_encoding=None, skip_framing, skip_framing=False]
  broker.streaming.Selector.apply:
    positional: [message, selections, max_bytes]
    offers: [message, selections, max_bytes, max_bytes=None]
    requires: [message, selections]
  broker.streaming.Splitter:
    positional: [xpath, namespaces]
    offers: [xpath, namespaces, namespaces=None, '**']
    requires: [xpath]
  broker.streaming.Splitter.close: {}
  broker.streaming.Splitter.feed:
    positional: [chunk]
    offers: [chunk]
    requires: [chunk]
  broker.streaming.as_text:
    positional: [result]
    offers: [result]
    requires: [result]
  broker.streaming.explain_select:
    positional: [xpath, namespaces]
    offers: [xpath, namespaces, namespaces=None, limits]
    requires: [xpath]
  broker.streaming.select:
    positional: [xpath, source, namespaces]
    offers: [xpath, source, namespaces, namespaces=None, running, running=False, '**']
    requires: [xpath, source]
  broker.streaming.select_many:
    positional: [xpaths, source, namespaces]
    offers: [xpaths, source, namespaces, namespaces=None, running, running=False, '**']
    requires: [xpaths, source]
  broker.streaming.select_tuples:
    positional: [xpaths, source, namespaces]
    offers: [xpaths, source, namespaces, namespaces=None, '**']
    requires: [xpaths, source]
  broker.streaming.split:
    positional: [xpath, source, namespaces]
    offers: [xpath, source, namespaces, namespaces=None, '**']
    requires: [xpath, source]
  broker.transport.embedded.EmbeddedLog:
    positional: [folder, topics, retention]
    offers: [folder, topics, topics=None, retention, retention=None]
    requires: [folder]
  broker.transport.embedded.EmbeddedLog.append:
    positional: [topic, messages]
    offers: [topic, messages]
    requires: [topic, messages]
  broker.transport.embedded.EmbeddedLog.close: {}
  broker.transport.embedded.EmbeddedLog.commit_job:
    positional: [cursor, topic, offset, routed]
    offers: [cursor, topic, offset, routed]
    requires: [cursor, topic, offset, routed]
  broker.transport.embedded.EmbeddedLog.create_topics:
    positional: [names]
    offers: [names]
    requires: [names]
  broker.transport.embedded.EmbeddedLog.cursor:
    positional: [job]
    offers: [job]
    requires: [job]
  broker.transport.embedded.EmbeddedLog.database: {}
  broker.transport.embedded.EmbeddedLog.drain: {}
  broker.transport.embedded.EmbeddedLog.extents:
    positional: [topic, since]
    offers: [topic, since, since=None]
    requires: [topic]
  broker.transport.embedded.EmbeddedLog.forget:
    positional: [job]
    offers: [job]
    requires: [job]
  broker.transport.embedded.EmbeddedLog.identity: {}
  broker.transport.embedded.EmbeddedLog.leads: {}
  broker.transport.embedded.EmbeddedLog.open: {}
  broker.transport.embedded.EmbeddedLog.positions:
    positional: [job]
    offers: [job, job=None]
  broker.transport.embedded.EmbeddedLog.read:
    positional: [topic, offsets, limit, wait]
    offers: [topic, offsets, limit, wait, wait=0]
    requires: [topic, offsets, limit]
  broker.transport.embedded.EmbeddedLog.reading:
    positional: [work]
    offers: [work]
    requires: [work]
  broker.transport.embedded.EmbeddedLog.run:
    positional: [processor]
    offers: [processor]
    requires: [processor]
  broker.transport.embedded.EmbeddedLog.subscriptions: {}
  broker.transport.embedded.EmbeddedLog.tallies: {}
  broker.transport.embedded.EmbeddedLog.topic_names: {}
  broker.transport.embedded.EmbeddedLog.topics: {}
  broker.transport.embedded.EmbeddedLog.trouble: {}
  broker.transport.embedded.EmbeddedLog.writing:
    positional: [work]
    offers: [work]
    requires: [work]
  broker.transport.embedded.Retention:
    offers: [seconds, seconds=604800, bytes, bytes=1073741824]
  broker.transport.embedded.Retention.bytes: {}
  broker.transport.embedded.Retention.seconds: {}
  broker.transport.kafka.KafkaConfig:
    offers: [servers, group, group='xpush', exactly_once, exactly_once=True, start, start='beginning',
      compression, compression='none', input_partitions, input_partitions=None, replication_factor,
      replication_factor=None, message_bytes, message_bytes=16777216, session_timeout, session_timeout=10,
      timeout, timeout=15, tls, tls=False, tls_ca, tls_ca=None, tls_cert, tls_cert=None, tls_key,
      tls_key=None, tls_key_password, tls_key_password=None, sasl_mechanism, sasl_mechanism=None,
      sasl_username, sasl_username=None, sasl_password, sasl_password=None]
    requires: [servers]
  broker.transport.kafka.KafkaConfig.addresses: {}
  broker.transport.kafka.KafkaConfig.compression: {}
  broker.transport.kafka.KafkaConfig.exactly_once: {}
  broker.transport.kafka.KafkaConfig.group: {}
  broker.transport.kafka.KafkaConfig.input_partitions: {}
  broker.transport.kafka.KafkaConfig.message_bytes: {}
  broker.transport.kafka.KafkaConfig.replication_factor: {}
  broker.transport.kafka.KafkaConfig.sasl_mechanism: {}
  broker.transport.kafka.KafkaConfig.sasl_password: {}
  broker.transport.kafka.KafkaConfig.sasl_username: {}
  broker.transport.kafka.KafkaConfig.servers: {}
  broker.transport.kafka.KafkaConfig.session_timeout: {}
  broker.transport.kafka.KafkaConfig.ssl_context: {}
  broker.transport.kafka.KafkaConfig.start: {}
  broker.transport.kafka.KafkaConfig.timeout: {}
  broker.transport.kafka.KafkaConfig.tls: {}
  broker.transport.kafka.KafkaConfig.tls_ca: {}
  broker.transport.kafka.KafkaConfig.tls_cert: {}
  broker.transport.kafka.KafkaConfig.tls_key: {}
  broker.transport.kafka.KafkaConfig.tls_key_password: {}
  broker.transport.kafka.KafkaLog:
    positional: [config, topics]
    offers: [config, topics, topics=None]
    requires: [config]
  broker.transport.kafka.KafkaLog.append:
    positional: [topic, messages]
    offers: [topic, messages]
    requires: [topic, messages]
  broker.transport.kafka.KafkaLog.close: {}
  broker.transport.kafka.KafkaLog.create_topics:
    positional: [names]
    offers: [names]
    requires: [names]
  broker.transport.kafka.KafkaLog.cursor:
    positional: [job]
    offers: [job]
    requires: [job]
  broker.transport.kafka.KafkaLog.drain: {}
  broker.transport.kafka.KafkaLog.extents:
    positional: [topic, since]
    offers: [topic, since, since=None]
    requires: [topic]
  broker.transport.kafka.KafkaLog.forget:
    positional: [job]
    offers: [job]
    requires: [job]
  broker.transport.kafka.KafkaLog.identity: {}
  broker.transport.kafka.KafkaLog.leads: {}
  broker.transport.kafka.KafkaLog.open: {}
  broker.transport.kafka.KafkaLog.positions:
    positional: [job]
    offers: [job, job=None]
  broker.transport.kafka.KafkaLog.read:
    positional: [topic, offsets, limit, wait]
    offers: [topic, offsets, limit, wait, wait=0]
    requires: [topic, offsets, limit]
  broker.transport.kafka.KafkaLog.run:
    positional: [processor]
    offers: [processor]
    requires: [processor]
  broker.transport.kafka.KafkaLog.subscriptions: {}
  broker.transport.kafka.KafkaLog.tallies: {}
  broker.transport.kafka.KafkaLog.topic_names: {}
  broker.transport.kafka.KafkaLog.topics: {}
  broker.transport.kafka.KafkaLog.trouble: {}
commands:
  xpush:
    offers: [--version]
  xpush demo:
    offers: [--url VALUE, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY, --json]
  xpush serve:
    offers: [--host VALUE, --port VALUE, --data VALUE, --kafka VALUE, --kafka repeated, --input
        VALUE, --input repeated, --group VALUE, --workers VALUE, --no-auth, --allowed-hosts VALUE,
      --allowed-hosts repeated, --rate-limit VALUE, --request-bytes VALUE, --input-pattern VALUE,
      --dead-letter-topic VALUE, --subscriptions-topic VALUE, --retention VALUE, --retention-bytes
        VALUE, --preview-messages VALUE, --cache-bytes VALUE, --fallback-encoding VALUE, --skip-framing,
      --message-bytes VALUE, --depth VALUE, --entity-expansion VALUE, --filter-bytes VALUE, --filter-nesting
        VALUE, --filter-ms VALUE, --select-results VALUE, --split-memory-bytes VALUE, --delivery
        VALUE, --start VALUE, --kafka-compression VALUE, --kafka-input-partitions VALUE, --kafka-replication-factor
        VALUE, --kafka-session-timeout VALUE, --kafka-timeout VALUE, --kafka-tls, --kafka-tls-ca
        VALUE, --kafka-tls-cert VALUE, --kafka-tls-key VALUE, --kafka-sasl-mechanism VALUE, --kafka-sasl-username
        VALUE, --log-level VALUE, --log-format VALUE]
  xpush subscribe:
    offers: [--id VALUE, --ns VALUE, --ns repeated, --ordered, --select VALUE, --source VALUE,
      --source repeated, --replace, --json, --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY,
      XPUSH_ADMIN_KEY, argument 1, argument 2]
    requires: [argument 1, argument 2]
  xpush unsubscribe:
    offers: [--json, --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY,
      many arguments from 1, argument 1]
    requires: [argument 1]
  xpush subscriptions:
    offers: [--topic VALUE, --search VALUE, --status VALUE, --status active, --status failing,
      --status suspended, --limit VALUE, --export VALUE, --import VALUE, --encoding VALUE, --json,
      --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY]
  xpush publish:
    offers: [--topic VALUE, --key VALUE, --header VALUE, --header repeated, --split VALUE, --ns
        VALUE, --ns repeated, --json, --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY,
      XPUSH_ADMIN_KEY, many arguments from 1, argument 1]
  xpush tail:
    offers: [-n VALUE, --last VALUE, --all, -f, --follow, --limit VALUE, --values, --json, --url
        VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY, argument 1]
    requires: [argument 1]
  xpush preview:
    offers: [--ns VALUE, --ns repeated, --ordered, --source VALUE, --source repeated, --since
        VALUE, --samples VALUE, --no-wait, --json, --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY,
      XPUSH_ADMIN_KEY, argument 1]
    requires: [argument 1]
  xpush replay:
    offers: [--since VALUE, --dead-letters, --overlap, --no-wait, --json, --url VALUE, XPUSH_URL,
      --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY, argument 1]
  xpush jobs:
    offers: [--cancel VALUE, --json, --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY]
  xpush keys: {}
  xpush keys issue:
    offers: [--role VALUE, --role publisher, --role subscriber, --role monitor, --topic-prefix
        VALUE, --input VALUE, --input repeated, --quota VALUE, --rate-limit VALUE, --json, --url
        VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY, argument 1]
    requires: [argument 1, --role]
  xpush keys list:
    offers: [--json, --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY]
  xpush keys revoke:
    offers: [--json, --url VALUE, XPUSH_URL, --api-key VALUE, XPUSH_API_KEY, XPUSH_ADMIN_KEY,
      argument 1]
    requires: [argument 1]
  xpush match:
    offers: [--ns VALUE, --ns repeated, --ordered, --hints, --require-match, --json, --encoding
        VALUE, --fallback-encoding VALUE, XPUSH_FALLBACK_ENCODING, --skip-framing, XPUSH_SKIP_FRAMING,
      --message-bytes VALUE, XPUSH_MESSAGE_BYTES, --depth VALUE, XPUSH_DEPTH, --entity-expansion
        VALUE, XPUSH_ENTITY_EXPANSION, --filter-bytes VALUE, XPUSH_FILTER_BYTES, --filter-nesting
        VALUE, XPUSH_FILTER_NESTING, --filter-ms VALUE, XPUSH_FILTER_MS, many arguments from 2,
      argument 1, argument 2]
    requires: [argument 1]
  xpush select:
    offers: [-e VALUE, -e repeated, --expression VALUE, --expression repeated, -f VALUE, --expressions-from
        VALUE, --ns VALUE, --ns repeated, --running, --tuples, --memory-bytes VALUE, --json, --encoding
        VALUE, --fallback-encoding VALUE, XPUSH_FALLBACK_ENCODING, --skip-framing, XPUSH_SKIP_FRAMING,
      --message-bytes VALUE, XPUSH_MESSAGE_BYTES, --depth VALUE, XPUSH_DEPTH, --entity-expansion
        VALUE, XPUSH_ENTITY_EXPANSION, --filter-bytes VALUE, XPUSH_FILTER_BYTES, --filter-nesting
        VALUE, XPUSH_FILTER_NESTING, --filter-ms VALUE, XPUSH_FILTER_MS, many arguments from 1,
      argument 1]
  xpush explain:
    offers: [--ns VALUE, --ns repeated, --ordered, --json, --fallback-encoding VALUE, XPUSH_FALLBACK_ENCODING,
      --skip-framing, XPUSH_SKIP_FRAMING, --message-bytes VALUE, XPUSH_MESSAGE_BYTES, --depth
        VALUE, XPUSH_DEPTH, --entity-expansion VALUE, XPUSH_ENTITY_EXPANSION, --filter-bytes VALUE,
      XPUSH_FILTER_BYTES, --filter-nesting VALUE, XPUSH_FILTER_NESTING, --filter-ms VALUE, XPUSH_FILTER_MS,
      argument 1]
    requires: [argument 1]
settings:
  XPUSH_HOST:
    offers: [default '127.0.0.1']
  XPUSH_PORT:
    offers: [default 8000]
  XPUSH_DATA:
    offers: [default None]
  XPUSH_KAFKA: {}
  XPUSH_INPUT: {}
  XPUSH_GROUP:
    offers: [default 'xpush']
  XPUSH_WORKERS:
    offers: [default 1]
  XPUSH_ADMIN_KEY:
    offers: [default None]
  XPUSH_NO_AUTH:
    offers: [default False]
  XPUSH_ALLOWED_HOSTS: {}
  XPUSH_RATE_LIMIT:
    offers: [default 5000]
  XPUSH_REQUEST_BYTES:
    offers: [default 67108864]
  XPUSH_INPUT_PATTERN:
    offers: [default None]
  XPUSH_DEAD_LETTER_TOPIC:
    offers: [default 'xpush.dead-letters']
  XPUSH_SUBSCRIPTIONS_TOPIC:
    offers: [default 'xpush.subscriptions']
  XPUSH_RETENTION:
    offers: [default 604800]
  XPUSH_RETENTION_BYTES:
    offers: [default 1073741824]
  XPUSH_PREVIEW_MESSAGES:
    offers: [default 100000]
  XPUSH_CACHE_BYTES:
    offers: [default 268435456]
  XPUSH_FALLBACK_ENCODING:
    offers: [default None]
  XPUSH_SKIP_FRAMING:
    offers: [default False]
  XPUSH_MESSAGE_BYTES:
    offers: [default 16777216]
  XPUSH_DEPTH:
    offers: [default 1024]
  XPUSH_ENTITY_EXPANSION:
    offers: [default 5]
  XPUSH_FILTER_BYTES:
    offers: [default 65536]
  XPUSH_FILTER_NESTING:
    offers: [default 100]
  XPUSH_FILTER_MS:
    offers: [default 100]
  XPUSH_SELECT_RESULTS:
    offers: [default 100000]
  XPUSH_SPLIT_MEMORY_BYTES:
    offers: [default 268435456]
  XPUSH_DELIVERY:
    offers: [exactly-once, at-least-once, default 'exactly-once']
  XPUSH_START:
    offers: [beginning, end, default 'beginning']
  XPUSH_KAFKA_COMPRESSION:
    offers: [none, gzip, snappy, lz4, zstd, default 'none']
  XPUSH_KAFKA_INPUT_PARTITIONS:
    offers: [default None]
  XPUSH_KAFKA_REPLICATION_FACTOR:
    offers: [default None]
  XPUSH_KAFKA_SESSION_TIMEOUT:
    offers: [default 10]
  XPUSH_KAFKA_TIMEOUT:
    offers: [default 15]
  XPUSH_KAFKA_TLS:
    offers: [default False]
  XPUSH_KAFKA_TLS_CA:
    offers: [default None]
  XPUSH_KAFKA_TLS_CERT:
    offers: [default None]
  XPUSH_KAFKA_TLS_KEY:
    offers: [default None]
  XPUSH_KAFKA_TLS_KEY_PASSWORD:
    offers: [default None]
  XPUSH_KAFKA_SASL_MECHANISM:
    offers: [PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, default None]
  XPUSH_KAFKA_SASL_USERNAME:
    offers: [default None]
  XPUSH_KAFKA_SASL_PASSWORD:
    offers: [default None]
  XPUSH_LOG_LEVEL:
    offers: [debug, info, warning, error, default 'info']
  XPUSH_LOG_FORMAT:
    offers: [auto, json, text, default 'auto']
routes:
  POST /v1/subscriptions:
    offers: [body.xpath, body.namespaces, body.ordered, body.topic, body.id, body.select, body.sources,
      body.owner, reply 201, reply.id, reply.xpath, reply.topic, reply.namespaces, reply.ordered,
      reply.select, reply.sources, reply.owner, reply.created, reply.status, reply.status=active,
      reply.status=failing, reply.status=suspended, reply.reason, reply.warnings, reply.plan,
      reply.plan=machine, reply.plan=check, reply.plan=scan, reply.plan=ordered, reply.plan=never,
      reply.every_message, reply.matches, reply.last_match]
    requires: [body.xpath, body.topic]
  GET /v1/subscriptions:
    offers: [query limit, query after, query topic, query search, query status, query status=active,
      query status=failing, query status=suspended, reply 200, reply.items, reply.items.*.id,
      reply.items.*.xpath, reply.items.*.topic, reply.items.*.namespaces, reply.items.*.ordered,
      reply.items.*.select, reply.items.*.sources, reply.items.*.owner, reply.items.*.created,
      reply.items.*.status, reply.items.*.status=active, reply.items.*.status=failing, reply.items.*.status=suspended,
      reply.items.*.reason, reply.items.*.warnings, reply.items.*.plan, reply.items.*.plan=machine,
      reply.items.*.plan=check, reply.items.*.plan=scan, reply.items.*.plan=ordered, reply.items.*.plan=never,
      reply.items.*.every_message, reply.items.*.matches, reply.items.*.last_match, reply.next,
      reply.total]
  POST /v1/subscriptions/bulk:
    offers: [body.*.xpath, body.*.namespaces, body.*.ordered, body.*.topic, body.*.id, body.*.select,
      body.*.sources, body.*.owner, reply 200, reply.created, reply.replaced, reply.ids, reply.warnings]
    requires: [body.*.xpath, body.*.topic]
  GET /v1/subscriptions/{id}:
    offers: [path id, reply 200, reply.id, reply.xpath, reply.topic, reply.namespaces, reply.ordered,
      reply.select, reply.sources, reply.owner, reply.created, reply.status, reply.status=active,
      reply.status=failing, reply.status=suspended, reply.reason, reply.warnings, reply.plan,
      reply.plan=machine, reply.plan=check, reply.plan=scan, reply.plan=ordered, reply.plan=never,
      reply.every_message, reply.matches, reply.last_match]
    requires: [path id]
  PUT /v1/subscriptions/{id}:
    offers: [path id, body.xpath, body.namespaces, body.ordered, body.topic, body.id, body.select,
      body.sources, body.owner, reply 200, reply.id, reply.xpath, reply.topic, reply.namespaces,
      reply.ordered, reply.select, reply.sources, reply.owner, reply.created, reply.status, reply.status=active,
      reply.status=failing, reply.status=suspended, reply.reason, reply.warnings, reply.plan,
      reply.plan=machine, reply.plan=check, reply.plan=scan, reply.plan=ordered, reply.plan=never,
      reply.every_message, reply.matches, reply.last_match, reply 201]
    requires: [path id, body.xpath, body.topic]
  DELETE /v1/subscriptions/{id}:
    offers: [path id, reply 204]
    requires: [path id]
  POST /v1/messages:
    offers: [query key, query topic, query split, query namespaces, query header, reply 202, reply.topic,
      reply.published, reply.partition, reply.offset]
  GET /v1/topics:
    offers: [reply 200, reply.items, reply.items.*.name, reply.items.*.kind, reply.items.*.kind=input,
      reply.items.*.kind=output, reply.items.*.kind=dead-letters, reply.items.*.records]
  GET /v1/topics/{topic}/messages:
    offers: [path topic, query after, query limit, query wait, query last, reply 200, reply.items,
      reply.items.*.value, reply.items.*.value_base64, reply.items.*.key, reply.items.*.key_base64,
      reply.items.*.headers, reply.items.*.headers_base64, reply.items.*.topic, reply.items.*.partition,
      reply.items.*.offset, reply.items.*.timestamp, reply.next]
    requires: [path topic]
  GET /v1/topics/{topic}/stream:
    offers: [path topic, query after, query last, header last-event-id, reply 200]
    requires: [path topic]
  POST /v1/match:
    offers: [body.xml, body.xml_base64, body.xpath, body.namespaces, body.ordered, body.source,
      reply 200, reply.matched, reply.hints, reply.warnings]
  POST /v1/explain:
    offers: [body.xpath, body.namespaces, body.ordered, reply 200, reply.plan, reply.plan=machine,
      reply.plan=check, reply.plan=scan, reply.plan=ordered, reply.plan=never, reply.summary,
      reply.triggers, reply.every_message, reply.warnings]
    requires: [body.xpath]
  POST /v1/preview:
    offers: [body.xpath, body.namespaces, body.ordered, body.sources, body.since, body.samples,
      reply 200, reply.matched, reply.scanned, reply.samples, reply.samples.*.value, reply.samples.*.value_base64,
      reply.samples.*.key, reply.samples.*.key_base64, reply.samples.*.headers, reply.samples.*.headers_base64,
      reply.samples.*.topic, reply.samples.*.partition, reply.samples.*.offset, reply.samples.*.timestamp,
      reply.complete, reply.behind, reply.reaches, reply.warnings]
    requires: [body.xpath]
  POST /v1/subscriptions/{id}/replay:
    offers: [path id, body.since, body.dead_letters, body.overlap, reply 202, reply.id, reply.subscription,
      reply.state, reply.state=running, reply.state=done, reply.state=cancelled, reply.state=failed,
      reply.dead_letters, reply.since, reply.created, reply.total, reply.scanned, reply.delivered,
      reply.failed, reply.error]
    requires: [path id]
  POST /v1/dead-letters/replay:
    offers: [body.since, reply 202, reply.id, reply.subscription, reply.state, reply.state=running,
      reply.state=done, reply.state=cancelled, reply.state=failed, reply.dead_letters, reply.since,
      reply.created, reply.total, reply.scanned, reply.delivered, reply.failed, reply.error]
  GET /v1/jobs:
    offers: [query subscription, reply 200, reply.items, reply.items.*.id, reply.items.*.subscription,
      reply.items.*.state, reply.items.*.state=running, reply.items.*.state=done, reply.items.*.state=cancelled,
      reply.items.*.state=failed, reply.items.*.dead_letters, reply.items.*.since, reply.items.*.created,
      reply.items.*.total, reply.items.*.scanned, reply.items.*.delivered, reply.items.*.failed,
      reply.items.*.error]
  GET /v1/jobs/{id}:
    offers: [path id, reply 200, reply.id, reply.subscription, reply.state, reply.state=running,
      reply.state=done, reply.state=cancelled, reply.state=failed, reply.dead_letters, reply.since,
      reply.created, reply.total, reply.scanned, reply.delivered, reply.failed, reply.error]
    requires: [path id]
  DELETE /v1/jobs/{id}:
    offers: [path id, reply 200, reply.id, reply.subscription, reply.state, reply.state=running,
      reply.state=done, reply.state=cancelled, reply.state=failed, reply.dead_letters, reply.since,
      reply.created, reply.total, reply.scanned, reply.delivered, reply.failed, reply.error]
    requires: [path id]
  GET /v1/keys:
    offers: [reply 200, reply.items, reply.items.*.name, reply.items.*.role, reply.items.*.role=publisher,
      reply.items.*.role=subscriber, reply.items.*.role=monitor, reply.items.*.topic_prefix, reply.items.*.inputs,
      reply.items.*.quota, reply.items.*.rate_limit, reply.items.*.id, reply.items.*.created]
  POST /v1/keys:
    offers: [body.name, body.role, body.role=publisher, body.role=subscriber, body.role=monitor,
      body.topic_prefix, body.inputs, body.quota, body.rate_limit, reply 201, reply.name, reply.role,
      reply.role=publisher, reply.role=subscriber, reply.role=monitor, reply.topic_prefix, reply.inputs,
      reply.quota, reply.rate_limit, reply.id, reply.created, reply.key]
    requires: [body.name, body.role]
  DELETE /v1/keys/{id}:
    offers: [path id, reply 204]
    requires: [path id]
  GET /v1/me:
    offers: [reply 200, reply.role, reply.role=admin, reply.role=publisher, reply.role=subscriber,
      reply.role=monitor, reply.key, reply.key.name, reply.key.role, reply.key.role=publisher,
      reply.key.role=subscriber, reply.key.role=monitor, reply.key.topic_prefix, reply.key.inputs,
      reply.key.quota, reply.key.rate_limit, reply.key.id, reply.key.created, reply.keys_required]
  GET /healthz:
    offers: [reply 200, reply.status, reply.status=ok]
  GET /readyz:
    offers: [reply 200, reply.status, reply.status=ok]
  GET /metrics:
    offers: [reply 200]
  GET /v1/statistics:
    offers: [reply 200, reply.messages, reply.deliveries, reply.dead_letters, reply.tombstones,
      reply.subscriptions, reply.lag, reply.matcher]
