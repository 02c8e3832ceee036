PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test bench simulate constraints schemas

demo: $(VENV)/installed
	@PASS_DEPOSIT_LOG_LEVEL=warning $(BIN)/pass-deposit submit examples/demo

test: $(BIN)/tox
	$(BIN)/tox

bench: $(VENV)/installed-for-tests
	$(BIN)/python -m benchmarks $(ARGS)

simulate: $(VENV)/installed-for-tests
	$(BIN)/python -m tests.simulation --seeds 100000

constraints: $(BIN)/tox
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --no-header --no-annotate \
		--extra test --extra lint --extra tox pyproject.toml --output-file constraints.txt

schemas: $(VENV)/installed
	for each in submission repositories; do $(BIN)/pass-deposit schema $$each > schemas/$$each.schema.json; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BIN)/tox: | $(BIN)/python
	$(INSTALL) tox tox-uv uv

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/installed-for-tests: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[test]'
	@touch $@
