"""Whatever the manual or a message tells a user to type exists."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from tests.project import interface

ROOT = Path(__file__).parents[2]
FLAG = r"(?<![\w<!-])--[a-z][a-z0-9-]*[a-z0-9](?![\w-])"
SOURCE_KINDS = ("py", "pyx", "pxi", "cpp", "h", "js")


def files(*patterns):
    return {
        str(path.relative_to(ROOT)): path.read_text()
        for pattern in patterns
        for path in sorted(ROOT.glob(pattern))
    }


@cache
def manual():
    return files("*.md", "docs/**/*.md")


@cache
def messages():
    """The strings in the product's source: errors, hints, help and docstrings."""
    found = {}
    for name, text in files("api/**/*.py", "broker/**/*.py").items():
        values = [node.value for node in ast.walk(ast.parse(text)) if type(node) is ast.Constant]
        found[name] = "\n".join(value for value in values if isinstance(value, str))
    for name, text in files("broker/**/*.p[xy][xi]", "broker/**/*.cpp", "broker/**/*.h").items():
        found[name] = "\n".join(re.findall(r'"((?:\\.|[^"\\\n])*)"', text))
    return found


def check(pattern, is_known, texts):
    found = {
        f"{place}: {name}"
        for place, text in texts.items()
        for name in re.findall(pattern, text)
        if not is_known(name)
    }
    assert not found, "\n".join(["These do not exist:", *sorted(found)])


@cache
def flags_by_command():
    return {
        path: {"--help", *(flag for each in command.params for flag in each.opts)}
        | {flag for each in command.params for flag in each.secondary_opts}
        for path, command in interface.click_commands()
    }


@cache
def routes():
    return [name.split() for name, _ in interface.routes()]


def is_command_line(line):
    first, _, rest = re.sub(r"'[^']*'|\"[^\"]*\"", "", line).partition(" | ")
    if rest.startswith("xpush ") and not is_command_line(rest):
        return False
    words = first.split()
    paths = (" ".join(words[:length]) for length in (3, 2))
    path = next((path for path in paths if path in flags_by_command()), None)
    if path is None:
        return words[1] in flags_by_command()["xpush"]
    return set(re.findall(FLAG, " ".join(words))) <= flags_by_command()[path]


def is_route(mention):
    method, _, path = mention.rstrip("./").rpartition(" ")
    return any(
        method in ("", known_method) and re.fullmatch(re.sub(r"\{.*?\}", "[^/]+", template), path)
        for known_method, template in routes()
    )


def test_every_variable_is_a_setting():
    others = files("Dockerfile", "*.yml", "api/console/**/*.js", "benchmarks/**/*.py")
    texts = manual() | messages() | others
    # A name that ends in an underscore is a prefix, as in XPUSH_KAFKA_*.
    check(r"\bXPUSH_\w*[A-Z0-9]\b", interface.variables().__contains__, texts)


def test_every_command_line_has_a_real_command_and_its_flags():
    pattern = r"(?m)(?:^\s*(?:\$ )?|`)(xpush [a-z-][^`#\n]*)"
    check(pattern, is_command_line, manual())
    pattern = r"(?m)(?:^ +|`)(xpush [a-z-][^`#\n]*)"
    check(pattern, is_command_line, messages())
    check(r"'(xpush [a-z-][^'\n]*)'", is_command_line, messages())


def test_every_flag_belongs_to_some_command():
    flags = set().union(*flags_by_command().values())
    check(FLAG, flags.__contains__, messages())
    flags.update(re.findall(FLAG, "".join(files("benchmarks/**/*.py").values())))
    check(f"`({FLAG})", flags.__contains__, manual())


def test_every_route_is_served():
    pattern = r"(?:(?:GET|PUT|POST|DELETE|PATCH) )?/v1/[\w{}$./-]+"
    # In the source, a path is put together from pieces, so only those with a method are whole.
    check(pattern, is_route, manual())
    check(pattern.replace(" )?", " )"), is_route, messages())


def test_every_name_in_code_style_is_in_the_source():
    """This holds fields, arguments and settings that are named without their prefix."""
    source = files(*(f"{top}/**/*.{kind}" for top in ("api", "broker") for kind in SOURCE_KINDS))
    source |= files("benchmarks/**/*.py", "tests/**/*.py")
    words = set(re.findall(r"\w+", " ".join([*source, *source.values()])))
    check(r"`((?!xpush_)[a-z]+(?:_[a-z]+)+)[`=(]", words.__contains__, manual())


def test_every_make_target_exists():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    targets += [f"bench-{path.stem}".replace("_", "-") for path in ROOT.glob("benchmarks/*")]
    check(r"(?m)(?:^|`|\$ )make ([a-z-]+)(?=`|$| +[#A-Z])", targets.__contains__, manual())


@pytest.mark.parametrize(
    ("is_known", "right", "wrong"),
    [
        (is_command_line, "xpush tail t --follow", "xpush tail t --ordered"),
        (is_command_line, "xpush keys list --json", "xpush key list"),
        (is_route, "GET /v1/topics/big/messages", "PUT /v1/topics/big/messages"),
        (is_route, "/v1/jobs/{id}", "/v1/job/{id}"),
    ],
)
def test_a_near_miss_is_not_taken_for_the_real_name(is_known, right, wrong):
    assert is_known(right) and not is_known(wrong)
