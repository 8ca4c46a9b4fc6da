# Each target does its own set-up in .venv. A stamp file marks each install, and pyproject.toml outdates it.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check

.PHONY: demo test lint docs serve-docs notebooks examples bench
# One environment cannot take two installs at once.
.NOTPARALLEL:

demo: .venv/stamp
	$(BIN)/inertia demo

# The matrices are small, so BLAS threads would only fight the test workers for cores.
test: .venv/stamp-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4

lint: .venv/stamp-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/. It loads nothing from elsewhere, but its search needs a web server, as in serve-docs.
docs: .venv/stamp-docs
	$(BIN)/python -m docs.generate
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/mkdocs build --strict

serve-docs: docs
	$(BIN)/python -m http.server --bind 127.0.0.1 --directory site

notebooks: .venv/stamp-notebooks
	$(BIN)/jupyter lab notebooks

# Run the tutorial and the notebooks again, and store what they print and draw.
examples: .venv/stamp-test
	$(BIN)/python -m docs.run_examples
	$(BIN)/python -m notebooks.refresh

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("inertia needs Python 3.11 or later; try: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/stamp: pyproject.toml | $(BIN)/pip
	$(PIP) install -e .
	@touch $@

# One extra of pyproject.toml: .venv/stamp-test, .venv/stamp-lint, .venv/stamp-sippy.
.venv/stamp-%: pyproject.toml | .venv/stamp
	$(PIP) install -e ".[$*]"
	@touch $@

# Long; leave the machine idle meanwhile. RECORDS=FOLDER also scores real records: see benchmarks/records.py.
bench: .venv/stamp-sippy .venv/stamp-andes .venv/stamp-dask .venv/stamp-bench
	$(BIN)/python -m benchmarks --write $(if $(RECORDS),--records "$(RECORDS)")
