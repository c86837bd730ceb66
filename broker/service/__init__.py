"""The running broker, on either log."""

from broker.routing.options import Options
from broker.routing.records import Record
from broker.routing.subscription import Subscription, new_id
from broker.service.access import ADMIN, Access
from broker.service.errors import Conflict, Forbidden, Invalid, NotFound, ServiceError
from broker.service.live import Observation
from broker.service.preview.dry_runs import DryRun
from broker.service.preview.previews import Preview
from broker.service.publishing import Receipt
from broker.service.reading import Reading
from broker.service.service import Service, Statistics
from broker.service.standings import Standing
from broker.service.state.jobs import Job
from broker.service.subscriptions import Bulk, Listing
from broker.service.topic_admin import TopicInfo
from broker.transport.log import Log, LogError, Message, TooLarge, TopicRefused, Unavailable
from broker.transport.topics import Topics

__all__ = [
    "ADMIN",
    "Access",
    "Bulk",
    "Conflict",
    "DryRun",
    "Forbidden",
    "Invalid",
    "Job",
    "Listing",
    "Log",
    "LogError",
    "Message",
    "NotFound",
    "Observation",
    "Options",
    "Preview",
    "Reading",
    "Receipt",
    "Record",
    "Service",
    "ServiceError",
    "Standing",
    "Statistics",
    "Subscription",
    "TooLarge",
    "TopicInfo",
    "TopicRefused",
    "Topics",
    "Unavailable",
    "new_id",
]
