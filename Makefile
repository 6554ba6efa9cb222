PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

# Debian puts mosquitto where a normal user's PATH does not reach.
export PATH := $(PATH):/usr/sbin

.PHONY: dev demo test test-postgresql lint lock faults bench

demo: .venv/server.done
	@exec $(BIN)/cleanhours-sim demo

dev: .venv/dev.done

test: .venv/dev.done
	$(PYTEST)

test-postgresql: .venv/dev.done
	$(PYTEST) --store postgresql $(ONLY)

faults: .venv/server.done
	$(BIN)/python -m simulators.faults --faults 500

bench: .venv/dev.done
	$(BIN)/python -m benchmarks --json bench.json $(ONLY)

lint: .venv/dev.done
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/deptry .

lock: .venv/created.done
	$(PIP) install uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

.venv/created.done:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "cleanhours needs Python 3.11 or later. Name one with: make PYTHON=python3.12" >&2; exit 1; }
	@$(PYTHON) -m venv .venv || \
		{ echo "Python cannot make a virtual environment. On Debian: sudo apt-get install python3-venv" >&2; exit 1; }
	@touch $@

.venv/server.done: .venv/created.done pyproject.toml requirements.lock
	@echo "Installing cleanhours into .venv"
	@$(PIP) install --constraint requirements.lock --editable '.[server]'
	@touch $@

.venv/dev.done: .venv/created.done pyproject.toml requirements.lock
	@echo "Installing cleanhours and its test tools into .venv"
	@$(PIP) install $(PIP_FLAGS) --constraint requirements.lock --editable '.[server,mf4,dbc,dev]'
	@touch $@ .venv/server.done
