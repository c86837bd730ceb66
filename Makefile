PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo run check test kafka soak

# Makes .venv, installs the project into it, and recompiles what has changed in the kernel.
install: .venv/installed
	@$(BIN)/python -m buildsystem

.venv/installed: pyproject.toml
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "setuptools>=77" "Cython>=3.1,<4"
	$(BIN)/python -m buildsystem
	$(BIN)/pip install --quiet --no-build-isolation --editable ".[dev]"
	touch $@

demo: install
	@$(BIN)/xpush demo

run: install
	@exec $(BIN)/xpush serve

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $$(find broker -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy

test: install
	$(BIN)/pytest

# One Apache Kafka broker in the foreground, on 127.0.0.1:$KAFKA_PORT (9092).
kafka: install
	@exec $(BIN)/python -m tests.kafka

# The fault tests on three brokers, each fault repeated for $SOAK_SECONDS (120).
soak: install
	SOAK_SECONDS=$${SOAK_SECONDS:-120} $(BIN)/pytest -v -s tests/transport/kafka/test_faults.py

.PHONY: fuzz neon

# The scanner, then the filter parser and the matcher, under AddressSanitizer and UBSan.
FUZZ_SECONDS ?= 450
fuzz: install
	fuzz/run $(FUZZ_SECONDS) message filter

# The scanner's NEON code, from another processor. Needs g++-aarch64-linux-gnu and qemu-user.
neon:
	mkdir -p build
	aarch64-linux-gnu-g++ -std=c++17 -O2 -Wall -static -I. fuzz/neon.cpp -o build/neon
	qemu-aarch64 build/neon

.PHONY: bench

# The matcher's benchmarks. ARGS=--help lists their parts and options.
bench: install .venv/bench-installed
	@$(BIN)/python -m benchmarks.matching $(ARGS)

# If this fails, the benchmarks say what is missing and go on without it.
.venv/bench-installed: .venv/installed
	-$(BIN)/pip install --quiet --no-build-isolation --editable ".[bench]" && touch $@

# Any other module of benchmarks/, such as bench-embedded or bench-end-to-end.
bench-%: install
	@$(BIN)/python -m benchmarks.$(subst -,_,$*) $(ARGS)
