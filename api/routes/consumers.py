"""Named consumers: the cursors that the broker keeps for readers."""

from fastapi import APIRouter

from api.models.delivery import Consumer, ConsumerFields, ConsumerList
from api.routes.context import Broker, Subscriber

router = APIRouter(prefix="/v1/topics/{topic}/consumers", tags=["consumers"])


@router.get("")
async def list_consumers(access: Subscriber, broker: Broker, topic: str) -> ConsumerList:
    found = await broker.service.delivery.consumers.all(topic, access)
    return ConsumerList(items=[Consumer.model_validate(each._asdict()) for each in found])


@router.put("/{name}")
async def put_consumer(
    access: Subscriber, broker: Broker, topic: str, name: str, fields: ConsumerFields
) -> Consumer:
    """Stores the cursor from which `?consumer=` reads. Reading itself never moves it."""
    stored = await broker.service.delivery.consumers.put(topic, name, fields.after, access)
    return Consumer.model_validate(stored._asdict())


@router.get("/{name}")
async def get_consumer(access: Subscriber, broker: Broker, topic: str, name: str) -> Consumer:
    found = await broker.service.delivery.consumers.get(topic, name, access)
    return Consumer.model_validate(found._asdict())


@router.delete("/{name}", status_code=204)
async def delete_consumer(access: Subscriber, broker: Broker, topic: str, name: str) -> None:
    await broker.service.delivery.consumers.delete(topic, name, access)
