"""`Service.messages`: publishing, reading and dry runs under one name."""

from broker.service.preview.trials import Trials
from broker.service.publishing import Publishing
from broker.service.reading import TopicReader


class Messages:
    def __init__(self, publishing: Publishing, reading: TopicReader, trials: Trials) -> None:
        self.input_topic = publishing.input_topic
        self.publish = publishing.publish
        self.read = reading.read
        self.follow = reading.follow
        self.end = reading.end
        self.topics = reading.topics
        self.end_waits = reading.end_waits
        self.match = trials.match
