"""A program written against a release keeps working. released/ describes each release."""

from pathlib import Path

import pytest
import yaml

from tests.project.interface import SECTIONS, signature_of

RELEASES = sorted(Path(__file__).parent.glob("released/*.yaml"))


def breaks(released, current):
    for name, was in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        now = {"positional": [], "offers": [], "requires": []} | current[name]
        positional = was.get("positional", [])
        if now["positional"][: len(positional)] != positional:
            yield f"{name} took {positional} by position, and takes {now['positional']}"
        for offer in was.get("offers", []):
            if offer not in now["offers"]:
                yield f"{name} has lost {offer}"
        for need in now["requires"]:
            # What a new, optional field requires within itself burdens no earlier caller.
            parent = need.rpartition(".")[0].removesuffix(".*")
            reachable = parent in ("", "body", *was.get("offers", []))
            if reachable and need not in was.get("requires", []):
                yield f"{name} now requires {need}"


@pytest.mark.parametrize("section", SECTIONS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_offered(release, section):
    released = yaml.safe_load(release.read_text())[section]
    assert released
    found = list(breaks(released, dict(SECTIONS[section]())))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda id, xpath, ordered=False, language=None: 0, True),
        (lambda id, xpath="/", ordered=False: 0, True),
        (lambda id, xpath, language=None, ordered=False: 0, False),
        (lambda id, xpath, *, ordered=False: 0, False),
        (lambda id, xpath, /, ordered=False: 0, False),
        (lambda id, text, ordered=False: 0, False),
        (lambda id, xpath, ordered=True: 0, False),
        (lambda id, xpath, ordered=False, *, language: 0, False),
    ],
)
def test_a_changed_signature_is_judged_by_whether_old_calls_work(changed, compatible):
    released = {"add": signature_of(lambda id, xpath, ordered=False: 0)}
    assert any(breaks(released, {"add": signature_of(changed)})) != compatible
