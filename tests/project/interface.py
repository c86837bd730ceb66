"""Describes what programs can rely on: Python names, commands, settings and routes.

Each entry of a description has up to three lists:

    positional   the arguments that are taken by position, in order
    offers       each keyword, default, flag, choice, request field and reply field
    requires     what a caller must give

`python -m tests.project.interface` prints the description of this checkout.
"""

import inspect
import re
import tempfile
from importlib import import_module
from pathlib import Path
from typing import get_args

import click
import yaml

from api.cli import xpush
from api.settings import Settings
from tests.api.running import Running

PUBLIC_MODULES = [
    "broker",
    "broker.hints",
    "broker.service",
    "broker.streaming",
    "broker.transport.embedded",
    "broker.transport.kafka",
]
PROTOCOLS = re.compile(r"__(a?enter|a?exit|a?iter|call|contains|getitem|len)__")
PLAIN = (type(None), bool, int, float, str)


def entry(**lists):
    return {name: list(dict.fromkeys(items)) for name, items in lists.items() if items}


def python_names():
    for module in map(import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path, signature_of(value)
            if inspect.isclass(value):
                yield from members_of(value, path)


def members_of(cls, path):
    own = [base for base in cls.__mro__ if base.__module__.startswith("broker")]
    for name in sorted({name for base in own for name in attributes_of(base)}):
        if not name.startswith("_") or PROTOCOLS.fullmatch(name):
            yield f"{path}.{name}", signature_of(getattr(cls, name, None))
    for base in cls.__mro__[1:-1]:
        if issubclass(base, Exception | tuple | list):
            yield f"{path} is a {base.__name__}", {}


def attributes_of(cls):
    try:
        source = inspect.getsource(cls)
    except (OSError, TypeError):  # A compiled class, or one that a function made.
        source = ""
    assigned = re.findall(r"\bself\.(\w+)(?=(?:, self\.\w+)*(?::[^=\n]+)? = )", source)
    return [*vars(cls), *inspect.get_annotations(cls), *assigned]


def signature_of(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # It is not callable, or it is compiled.
        return {}
    positional, offers, requires = [], [], []
    for each in parameters:
        if each.name == "self":
            continue
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            offers.append("*" if each.kind == each.VAR_POSITIONAL else "**")
            continue
        if each.kind != each.KEYWORD_ONLY:
            positional.append(each.name)
        if each.kind != each.POSITIONAL_ONLY:
            offers.append(each.name)
        if each.default is each.empty:
            requires.append(each.name)
        elif isinstance(each.default, PLAIN):
            offers.append(f"{each.name}={each.default!r}")
    return entry(positional=positional, offers=offers, requires=requires)


def click_commands(command=xpush, path="xpush"):
    yield path, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from click_commands(command.get_command(context, name), f"{path} {name}")


def commands():
    for path, command in click_commands():
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        options = [each for each in command.params if each not in arguments]
        offers = [form for option in options for form in forms_of(option)]
        offers += [f"many arguments from {i + 1}" for i, a in enumerate(arguments) if a.nargs < 0]
        offers += [f"argument {i + 1}" for i in range(len(arguments))]
        requires = [f"argument {i + 1}" for i, each in enumerate(arguments) if each.required]
        requires += [option.opts[-1] for option in options if option.required]
        yield path, entry(offers=offers, requires=requires)


def forms_of(option):
    for flag in option.opts + option.secondary_opts:
        yield flag if option.is_flag else f"{flag} VALUE"
        if option.multiple:
            yield f"{flag} repeated"
        yield from (f"{flag} {choice}" for choice in getattr(option.type, "choices", ()))
    yield from variables_of(option)


def variables_of(option):
    return [option.envvar] if isinstance(option.envvar, str) else option.envvar or []


def variables():
    """Every XPUSH_* variable that the server or a command reads."""
    options = [option for _, command in click_commands() for option in command.params]
    return {*dict(settings()), *(name for option in options for name in variables_of(option))}


def settings():
    for name, field in Settings.model_fields.items():
        offers = [word for word in arguments_of(field.annotation) if isinstance(word, str)]
        if isinstance(field.default, PLAIN):
            offers.append(f"default {field.default!r}")
        yield f"XPUSH_{name.upper()}", entry(offers=offers, requires=["it"] * field.is_required())


def arguments_of(annotation):
    for argument in get_args(annotation):
        yield argument
        yield from arguments_of(argument)


def routes():
    with tempfile.TemporaryDirectory() as folder:
        server = Running(Path(folder))
        try:
            document = server.get("/openapi.json").json()
        finally:
            server.stop()
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            yield f"{method.upper()} {path}", route_entry(route, schemas)


def route_entry(route, schemas):
    request, offers = [], []
    for parameter in route.get("parameters", ()):
        name = f"{parameter['in']} {parameter['name']}"
        request += [(name, parameter.get("required")), *fields(parameter["schema"], name, schemas)]
    for body in route.get("requestBody", {}).get("content", {}).values():
        request += fields(body.get("schema", {}), "body", schemas)
    for status, reply in route["responses"].items():
        if status.startswith("2"):
            offers.append(f"reply {status}")
            for body in reply.get("content", {}).values():
                offers += [name for name, _ in fields(body.get("schema", {}), "reply", schemas)]
    requires = [name for name, required in request if required]
    return entry(offers=[name for name, _ in request] + offers, requires=requires)


def fields(schema, path, schemas, within=()):
    """Each field and each choice under a JSON schema, with whether it is required."""
    if reference := schema.get("$ref"):
        if reference not in within:
            target = schemas[reference.rpartition("/")[2]]
            yield from fields(target, path, schemas, (*within, reference))
        return
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path}={choice}", False
    for name, member in schema.get("properties", {}).items():
        yield f"{path}.{name}", name in schema.get("required", ())
        yield from fields(member, f"{path}.{name}", schemas, within)
    if "items" in schema:
        yield from fields(schema["items"], f"{path}.*", schemas, within)
    for branch in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())]:
        yield from fields(branch, path, schemas, within)


SECTIONS = {"python": python_names, "commands": commands, "settings": settings, "routes": routes}

if __name__ == "__main__":
    description = {name: dict(describe()) for name, describe in SECTIONS.items()}
    print(yaml.safe_dump(description, default_flow_style=None, sort_keys=False, width=92), end="")
