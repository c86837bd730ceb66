"""Runs a target under libFuzzer: python -m fuzz message|stream|filter|sets|expression [OPTIONS].

`make fuzz` builds the kernel with the sanitizers and runs each. The corpus grows from one run to
the next in build/fuzz/, and an input that fails is saved there.
"""

import importlib
import sys
from pathlib import Path

import atheris

FOLDER = Path("build/fuzz")


def main(name, *options):
    with atheris.instrument_imports(
        include=["broker.xml", "broker.streaming.input", "broker.xpath"]
    ):
        target = importlib.import_module(f"fuzz.{name}_target")
    corpus = FOLDER / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    words = FOLDER / f"{name}.dict"
    escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in target.WORDS)
    words.write_text("".join(f'"{word}"\n' for word in escaped))
    defaults = [f"-artifact_prefix={FOLDER}/", "-max_len=2048", "-timeout=60"]
    defaults += [f"-dict={words}"] if target.WORDS else []
    # The entropic schedule would take most of the time, as the kernel has so many branches.
    defaults += ["-detect_leaks=0", "-entropic=0", "-print_funcs=0"]
    atheris.Setup([sys.argv[0], *defaults, *options, str(corpus)], target.run)
    atheris.Fuzz()


main(*sys.argv[1:])
