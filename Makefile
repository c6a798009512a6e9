# Every target sets up .venv by itself. On a cluster with its own MPI, add EXTRAS=cluster.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
EXTRAS ?= mpi,postgres,reproduce
BIN := .venv/bin
# uv installs in seconds what takes pip minutes. Modules are compiled when first used, if Python may
# keep the result.
ifneq ($(shell command -v uv),)
INSTALL := uv pip install --python $(BIN)/python $(if $(PYTHONDONTWRITEBYTECODE),--compile-bytecode)
else
INSTALL := $(BIN)/pip install --disable-pip-version-check $(if $(PYTHONDONTWRITEBYTECODE),,--no-compile)
endif

.PHONY: run install test check docs bench

run: install
	$(BIN)/entropip backtest $(ARGS)

install: .venv/installed-$(EXTRAS)

test: .venv/installed-test
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

check: .venv/installed-dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: .venv/installed-test,bench
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/pip
	@echo "Installing entropip[$*] into .venv"
	$(INSTALL) --quiet --editable ".[$*]"
	@touch $@
