PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
KERNEL_TYPES := $(shell find daemon deploy -name '*.pxd')
BUILD_INPUTS := pyproject.toml setup.py $(KERNEL_TYPES) $(KERNEL_TYPES:.pxd=.py)
PROTOS := $(shell find proto -name '*.proto')
STUBS ?= proto
# The tests that start no lab.
LOGIC := $(addprefix tests/,docs fuzz graph lab maintenance peering planner plugins protocols runtime)
# The tests start hundreds of commands, which is slow without cached bytecode.
PYTEST := env PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --dist loadfile --no-loadscope-reorder
# For two cores: about half of them are waiting for some router's timer at any moment.
LAB_WORKERS ?= 4

.PHONY: demo install test test-labs test-logic bench lint stubs clean

demo: install
	$(BIN)/sidestep demo

install: .venv/installed

test: .venv/installed-test
	@$(MAKE) --no-print-directory --keep-going --jobs 2 --output-sync test-labs test-logic

test-labs: .venv/installed-test
	$(PYTEST) --numprocesses $(LAB_WORKERS) $(addprefix --ignore ,$(LOGIC))

# These take only the time that the labs leave, since a lab that is held up probes and polls longer.
test-logic: .venv/installed-test
	nice $(PYTEST) --numprocesses auto $(LOGIC)

# It needs root, FRR, BIRD, the data in ../shared, and a machine with nothing else to do.
bench: .venv/installed-test
	$(BIN)/python -m tests.benchmarks.compare
	$(BIN)/python -m tests.benchmarks.prefixes
	$(BIN)/python -m tests.benchmarks.large

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	@rm -rf build/stubs && mkdir -p build/stubs && $(MAKE) -s stubs STUBS=build/stubs
	@cd build/stubs && for stub in $$(find . -type f); do \
		cmp $$stub ../../proto/$$stub || { echo "run: make stubs" >&2; exit 1; }; done

stubs: | .venv/installed-dev
	PATH="$(BIN):$$PATH" python -m grpc_tools.protoc -Iproto \
		--python_out=$(STUBS) --mypy_out=quiet:$(STUBS) $(PROTOS)
	PATH="$(BIN):$$PATH" python -m grpc_tools.protoc -Iproto \
		--grpc_python_out=$(STUBS) --mypy_grpc_out=quiet:$(STUBS) $(shell grep -l '^service' $(PROTOS))

clean:
	rm -rf .venv build dist *.egg-info
	find daemon deploy -name '*.so' -delete

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Sidestep needs Python 3.11 or later: make PYTHON=python3.11" >&2; exit 1; }
	@$(PYTHON) -m venv .venv || \
		{ echo "Python's venv module is missing: sudo apt install python3-venv" >&2; exit 1; }

.venv/installed: $(BUILD_INPUTS) | $(BIN)/pip
	$(PIP) --editable .
	@touch $@

# Every extra that is installed here includes `test`. Little of them is ever imported.
.venv/installed-%: $(BUILD_INPUTS) | $(BIN)/pip
	$(PIP) --no-compile --editable '.[$*]'
	@touch $@ .venv/installed .venv/installed-test
