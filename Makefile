# `make help` lists the targets. Each one first creates the environment if it is missing.
ROOT := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))
PYTHON ?= python3
VENV ?= $(ROOT)/.venv
BIN ?= $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED ?= $(VENV)/.installed

.DEFAULT_GOAL := help
.PHONY: help install test test-slow test-all lint bench lock

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-20s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

install: $(INSTALLED) ## Create .venv with the locked dependencies

$(VENV)/.installed: $(ROOT)/pyproject.toml $(ROOT)/requirements.lock
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 14) or sys.exit("rctv needs Python 3.11 to 3.13. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --disable-pip-version-check -c $(ROOT)/requirements.lock -e "$(ROOT)[dev,cluster,docs]"
	@touch $@

pytest = cd $(ROOT) && $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test: | $(INSTALLED) ## Run the quick tests
	$(pytest) -m "not slow"

test-slow: | $(INSTALLED) ## Run only the tests that `make test` leaves out
	$(pytest) -m slow

test-all: | $(INSTALLED) ## Run all the tests
	$(pytest)

lint: | $(INSTALLED) ## Run ruff, mypy and the import rules
	cd $(ROOT) && $(BIN)/ruff check . && $(BIN)/ruff format --check .
	cd $(ROOT) && $(BIN)/python .ci/check_source.py

bench: | $(INSTALLED) ## Measure the speed and memory of the solver, the blind denoiser and a run
	$(BIN)/python $(ROOT)/benchmarks/solver.py
	$(BIN)/python $(ROOT)/benchmarks/blind.py
	$(BIN)/python $(ROOT)/benchmarks/runner.py

lock: ## Lock the dependencies again (needs uv)
	cd $(ROOT) && uv pip compile pyproject.toml --all-extras --universal \
		--python-version 3.11 --no-header --no-annotate --quiet -o requirements.lock

include $(sort $(wildcard $(ROOT)/make/*.mk))
