"""The ASGI application: the routes, the console and the OpenAPI document, behind the gate."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from api.connections import connection_limit
from api.gate import Gate, needs_key
from api.in_flight import InFlightLimit
from api.keys import Keys
from api.metrics import Metrics
from api.problems import MEDIA_TYPE, ProblemDocument, answer_with_problems
from api.readers import Readers
from api.routes import routers
from api.routes.context import Context
from api.settings import Settings
from broker.service import Service

_CONSOLE = Path(__file__).parent / "console"


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """FastAPI's document, with our errors in place of its own, and the gate's bearer key."""
        if self.openapi_schema:
            return self.openapi_schema
        document = super().openapi()
        components = document["components"]
        del components["schemas"]["HTTPValidationError"], components["schemas"]["ValidationError"]
        components["schemas"]["Problem"] = ProblemDocument.model_json_schema()
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        problem = {"content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
        for path, methods in document["paths"].items():
            for route in methods.values():
                responses = route["responses"]
                responses.pop("422", None)
                responses["4XX"] = {"description": "Refused", **problem}
                responses["503"] = {
                    "description": "The log is away or the broker is full: try again",
                    **problem,
                }
                if needs_key(path):
                    route["security"] = [{"key": []}]
        return document


def create_app(settings: Settings, service: Service, metrics: Metrics) -> ASGIApp:
    """The caller starts and stops the service."""
    app = _Application(
        title="xpush-broker",
        summary="Routes XML messages to topics by XPath subscriptions.",
        version=version("xpush-broker"),
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    admin_key = settings.admin_key.get_secret_value() if settings.admin_key else None
    # A quarter of the connections are kept for callers that do not read.
    readers = Readers(min(settings.readers, connection_limit() * 3 // 4), settings.reader_bytes)
    metrics.follow(readers)
    context = Context(settings, service, Keys(service, admin_key), metrics, readers)
    app.state.context = context
    answer_with_problems(app)
    for router in routers():
        app.include_router(router)

    @app.get("/", include_in_schema=False)
    async def console() -> FileResponse:
        return FileResponse(_CONSOLE / "index.html")

    @app.get("/docs", include_in_schema=False)
    async def docs() -> FileResponse:
        return FileResponse(_CONSOLE / "docs.html")

    app.mount("/console", StaticFiles(directory=_CONSOLE))
    app.mount("/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    largest_body = max(settings.request_bytes, settings.message_bytes)
    limited = InFlightLimit(app, settings.in_flight_bytes, largest_body)
    return Gate(limited, settings, context.keys)
