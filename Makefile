PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/core .venv/fresh
	$(BIN)/ckm compare
	$(BIN)/ckm run --record demo.gif --force
	$(BIN)/ckm run

test: .venv/test .venv/fresh
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy ckm_env agents

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/test: pyproject.toml tests/constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]' --constraint tests/constraints.txt torch
	touch $@ .venv/core

# Numba renews a cached function when its own file changes, but not when one that it calls does.
.venv/fresh: $(wildcard ckm_env/*.py ckm_env/*/*.py agents/*.py agents/*/*.py) | $(BIN)/pip
	find ckm_env agents -name '*.nb[ic]' -delete
	touch $@
