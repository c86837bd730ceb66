"""The server's settings. Each is a variable XPUSH_<NAME> and, unless it is secret, a flag.

Each area has a file. After changing one, run `python -m api.settings docs/settings.md`.
"""

import difflib
import os
from dataclasses import fields
from typing import Any, Self

from pydantic import ValidationError, model_validator

from api.settings.access import AccessSettings
from api.settings.access import is_loopback as is_loopback
from api.settings.base import PREFIX, Area
from api.settings.base import flag_of as flag_of
from api.settings.base import variable_of as variable_of
from api.settings.delivery import DeliverySettings
from api.settings.embedded import EmbeddedSettings
from api.settings.kafka import KafkaSettings
from api.settings.logs import LogSettings
from api.settings.messages import MessageSettings
from api.settings.routing import RoutingSettings
from api.settings.server import DEFAULT_DATA, ServerSettings
from api.settings.topics import TopicSettings
from broker.routing.options import Options
from broker.transport import kafka as kafka_transport
from broker.transport.log import Log

# Those of the commands that call a server, and those that Kubernetes sets for a service "xpush".
_OTHER_VARIABLES = ("XPUSH_URL", "XPUSH_API_KEY", "XPUSH_CA_FILE", "XPUSH_SERVICE_", "XPUSH_PORT_")
_SAFE_KEY_LENGTH = 16


# In the order of the manual and of `xpush serve --help`.
AREAS: tuple[type[Area], ...] = (
    ServerSettings,
    AccessSettings,
    TopicSettings,
    MessageSettings,
    RoutingSettings,
    DeliverySettings,
    EmbeddedSettings,
    KafkaSettings,
    LogSettings,
)


class Settings(
    AccessSettings,
    EmbeddedSettings,
    KafkaSettings,
    RoutingSettings,
    DeliverySettings,
    LogSettings,
):
    @model_validator(mode="after")
    def _parts_can_be_built(self) -> Self:
        self.topics()
        self.options()
        if self.kafka:
            self.kafka_config()
        return self

    def log(self) -> Log:
        if self.kafka:
            return kafka_transport.KafkaLog(self.kafka_config(), self.topics())
        return self.embedded_log()

    def options(self) -> Options:
        """Each field of Options takes the setting of the same name."""
        folder = self.data or (None if self.kafka else DEFAULT_DATA)
        names = {field.name for field in fields(Options)} & type(self).model_fields.keys()
        return Options(
            limits=self.limits(),
            index_folder=folder and folder / "index",
            **{name: getattr(self, name) for name in names},
        )

    def warnings(self) -> list[str]:
        found = []
        known = [variable_of(name) for name in type(self).model_fields]
        for name in os.environ:
            if name.startswith(PREFIX) and not (name in known or name.startswith(_OTHER_VARIABLES)):
                nearest = difflib.get_close_matches(name, known, 1, cutoff=0)[0]
                found.append(f"{name} is no setting, and is ignored: the nearest is {nearest}")
        if self.admin_key and len(self.admin_key) < _SAFE_KEY_LENGTH:
            found.append(f"an admin key of under {_SAFE_KEY_LENGTH} characters can be guessed")
        if not (self.admin_key or is_loopback(self.host)):
            found.append(f"there is no key: whoever reaches {self.host} is the admin")
        return found


def load_settings(**flags: Any) -> Settings:
    """Flags come before variables. Raises ValueError with one line, which quotes no secret."""
    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if not fault["loc"]:
            raise ValueError(reason) from None
        name = str(fault["loc"][0])
        source = flag_of(name) if name in flags else variable_of(name)
        given = "" if fault["type"] == "value_error" else f", not {fault['input']!r}"
        raise ValueError(f"{source}: {reason}{given}") from None
