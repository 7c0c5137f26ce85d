PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint stubs benchmarks evaluation

demo: $(VENV)/.installed
	$(BIN)/chainplace demo

# The kernels are compiled first, or each of the first tests would wait for them.
test: $(VENV)/.installed-dev
	$(BIN)/python -c "from chainplace_solver.solve import warm_up; warm_up()"
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	scripts/check-stubs $(abspath $(VENV))

stubs: $(VENV)/.installed-dev
	scripts/generate-stubs $(abspath $(VENV)) proto

benchmarks: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks.solver
	$(BIN)/python -m tests.benchmarks.daemon
	$(BIN)/python -m tests.benchmarks.failover

evaluation: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks.evaluation --jobs 2

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(INSTALL) --editable ".[dev,postgres]"
	touch $@
