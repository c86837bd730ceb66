"""`Service.messages`: publishing, reading and dry runs under one name."""

from broker.service.preview.trials import Trials
from broker.service.publishing import Publishing
from broker.service.reading import TopicReader
from broker.service.topic_admin import TopicAdmin


class Messages:
    def __init__(
        self, publishing: Publishing, reading: TopicReader, topics: TopicAdmin, trials: Trials
    ) -> None:
        self.input_topic = publishing.input_topic
        self.publish = publishing.publish
        self.read = reading.read
        self.follow = reading.follow
        self.end = reading.end
        self.topics = topics.all
        self.end_waits = reading.end_waits
        self.match = trials.match
