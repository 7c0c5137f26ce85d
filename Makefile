PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo lab test test-bounds lint stubs benchmarks evaluation

demo: $(VENV)/.installed
	$(BIN)/chainplace demo

lab: $(VENV)/.installed
	$(BIN)/chainplace lab demo

# The kernels are compiled first, or each of the first tests would wait for them.
test: $(VENV)/.installed-dev
	$(BIN)/python -c "from chainplace_solver.solve import warm_up; warm_up()"
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# An index out of range in a kernel raises here, where it would otherwise corrupt memory.
test-bounds: export NUMBA_BOUNDSCHECK = 1
test-bounds: $(VENV)/.installed-dev
	$(BIN)/python -c "from chainplace_solver.solve import warm_up; warm_up()"
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests/solver

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --python-version 3.10 --package chainplace_client
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	scripts/check-stubs $(abspath $(VENV))

stubs: $(VENV)/.installed-dev
	scripts/generate-stubs $(abspath $(VENV)) proto

benchmarks: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks.solver
	rm -f build/hard.jsonl
	$(BIN)/python -m tests.benchmarks.hard run --results build/hard.jsonl
	$(BIN)/python -m tests.benchmarks.hard report build/hard.jsonl --plots build
	$(BIN)/python -m tests.benchmarks.daemon
	$(BIN)/python -m tests.benchmarks.failover
	$(BIN)/python -m tests.benchmarks.lab
	$(BIN)/python -m tests.benchmarks.importing

evaluation: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks.evaluation --jobs 2

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) scripts/check_platform.py
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(INSTALL) --editable ".[dev,postgres]"
	touch $@
