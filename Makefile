PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs site lock

demo: .venv/.run
	$(BIN)/windkeel demo $(ARGS)

test: .venv/.dev
	$(BIN)/python -m compileall -q planner controller sim windkeel
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the reference pages that are generated from the code.
docs: .venv/.dev
	$(BIN)/python -m tests.support.reference

# Builds the manual in site/, and fails at a broken link.
site: .venv/.dev
	$(BIN)/mkdocs build

# Pins the dependencies of pyproject.toml anew. Needs uv.
lock:
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --extra cluster --extra parquet --group dev --group benchmarks -o constraints.txt

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Windkeel needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install -q "pip>=25.1"
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[cluster,parquet]" --group dev
	touch $@ .venv/.run
