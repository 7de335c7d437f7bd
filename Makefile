PYTHON ?= python3
BIN := .venv/bin

# Many tests start Python afresh. Each module is compiled once, when it is first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all floors lint firmware clean

demo: .venv/station
	$(BIN)/station demo

test: .venv/dev
	$(BIN)/pytest -n auto --dist worksteal -m "not long"

test-all: .venv/dev
	$(BIN)/pytest -n auto --dist worksteal

# The tests again, with the oldest release of each dependency that pyproject.toml allows.
# TESTS=tests/cli narrows them. The STEP extra is left out, since it asks for newer ones.
floors: | $(BIN)/pip
	$(PYTHON) -m venv --clear .venv/floors
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > .venv/floors/pins.txt
	.venv/floors/bin/pip install --quiet --constraint .venv/floors/pins.txt --editable '.[test]'
	.venv/floors/bin/pytest -n auto --dist worksteal $(TESTS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

firmware:
	$(MAKE) -C firmware images

clean:
	$(MAKE) -C firmware clean
	rm -rf .venv

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/station: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/station
