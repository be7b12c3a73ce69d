PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-docker test-slow campaign fuzz paper docs lint format clean bytecode

demo: $(VENV)/.installed bytecode
	$(BIN)/sccd-edge up --topology topologies/er30.json --out results/demo

test: $(VENV)/.installed-dev bytecode
	$(BIN)/pytest -q -n 3 --dist worksteal $(ARGS)

test-docker: $(VENV)/.installed-dev bytecode
	$(BIN)/pytest -q -rs -m 'docker and not slow' $(ARGS)

test-slow: $(VENV)/.installed-dev bytecode
	$(BIN)/pytest -q -rs -m slow $(ARGS)

campaign: $(VENV)/.installed-dev
	$(BIN)/python tests/campaign.py 0 999

fuzz: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --disable-pip-version-check atheris
	for target in codec payload node topology table log checkpoint; do \
		$(BIN)/python -m fuzz $$target $(ARGS) || exit; \
	done

paper: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.paper --out results/paper $(ARGS)

docs: $(VENV)/.installed
	$(BIN)/python docs/generate.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

clean:
	rm -rf $(VENV) build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

# Under PYTHONDONTWRITEBYTECODE, as in many containers, every agent would compile the package anew.
bytecode: | $(BIN)/pip
	@$(BIN)/python -m compileall -q sccd_edge

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed: make PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed
