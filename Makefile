PYTHON ?= python3
SEED ?= 1
BIN := .venv/bin
FLIGHT := munich --uavs 3 --objective proportional-fair --max-step-m 3 --view city

.PHONY: demo test lint clients

demo: .venv/core
	$(BIN)/ckm compare
	$(BIN)/ckm run $(FLIGHT) --record demo.gif --force
	$(BIN)/ckm run $(FLIGHT)

test: .venv/test
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal --randomly-seed=$(SEED)

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers 2 ckm_env agents
	$(BIN)/lint-imports --no-cache

# Other trainers pin packages of their own, so they get a second environment.
clients: .venv-clients/ready
	OMP_NUM_THREADS=1 .venv-clients/bin/pytest -m clients tests/test_docs.py

.venv-clients/ready: pyproject.toml tests/constraints.txt
	$(PYTHON) -m venv .venv-clients
	.venv-clients/bin/pip install --quiet --editable '.[test,clients]' --constraint tests/constraints.txt torch
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# The tests import few of these packages' modules, and write the bytecode of those themselves.
# A current pip installs them faster than the one that comes with Python 3.11.
.venv/test: pyproject.toml tests/constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --quiet --no-compile --editable '.[test]' --constraint tests/constraints.txt torch
	touch $@ .venv/core
