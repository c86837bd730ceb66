PYTHON ?= python3
BIN := .venv/bin

# Without bytecode files, each start of the broker compiles FastAPI and the rest again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install runtime demo run check test test-quick kafka soak

# Installs the project and its development tools into .venv, and compiles what has changed.
install: $(BIN)/python
	@$(BIN)/python -m buildsystem dev

# The same, without the tools.
runtime: $(BIN)/python
	@$(BIN)/python -m buildsystem

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	@$(PYTHON) -m venv --without-pip .venv

demo: runtime
	@$(BIN)/xpush demo

run: runtime
	@exec $(BIN)/xpush serve

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $$(find broker -name '*.pyx' -o -name '*.px[di]')
	$(BIN)/pytest -q tests/project/test_layers.py
	$(BIN)/mypy

# Many tests wait for Kafka or a server, so there are more workers than a two-core machine has cores.
TEST_WORKERS ?= 4
PYTEST := $(BIN)/pytest -q -n $(TEST_WORKERS) --dist loadfile --no-loadscope-reorder

test: install
	$(PYTEST) $(ARGS)

# All but the tests that need Java, those of the API, and those marked `slow`. One seed for each.
test-quick: install
	$(PYTEST) --quick $(ARGS)

# One Apache Kafka broker in the foreground, on 127.0.0.1:$KAFKA_PORT (9092).
kafka: install
	@exec $(BIN)/python -m tests.kafka

# The fault tests, each repeated for SOAK_SECONDS, and a mix of SOAK_FAULTS faults on three brokers.
SOAK_SECONDS ?= 120
SOAK_FAULTS ?= 1000
soak: install
	SOAK_SECONDS=$(SOAK_SECONDS) SOAK_FAULTS=$(SOAK_FAULTS) \
		$(BIN)/pytest -v -s tests/soak tests/transport/kafka/test_faults.py $(ARGS)

.PHONY: dist check-deploy release-tools

# The sdist and this machine's Linux wheel, in dist/, tried in a clean environment.
dist: release-tools
	bash .ci/wheel

# What can be checked of the image, the compose file and the wheels' configuration with no Docker.
check-deploy: release-tools
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml
	$(BIN)/cibuildwheel --print-build-identifiers --platform linux

release-tools: $(BIN)/python
	@$(BIN)/python -m buildsystem release

.PHONY: fuzz neon

# The scanner, streams, then filters in each language, under AddressSanitizer and UBSan.
FUZZ_SECONDS ?= 300
fuzz: install
	fuzz/run $(FUZZ_SECONDS) message stream filter sets expression

# The scanner's NEON code, from another processor. Needs g++-aarch64-linux-gnu and qemu-user.
neon:
	mkdir -p build
	aarch64-linux-gnu-g++ -std=c++17 -O2 -Wall -static -I. fuzz/neon.cpp -o build/neon
	qemu-aarch64 build/neon

.PHONY: bench

# The matcher's benchmarks. ARGS=--help lists their parts and options.
# If their peers cannot be installed, they say what is missing and go on without it.
bench: install
	-@$(BIN)/python -m buildsystem bench
	@$(BIN)/python -m benchmarks.matching $(ARGS)

# Any other module of benchmarks/, such as bench-embedded or bench-end-to-end.
bench-%: install
	@$(BIN)/python -m benchmarks.$(subst -,_,$*) $(ARGS)
