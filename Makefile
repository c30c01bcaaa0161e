BIN := .venv/bin

.PHONY: test heavy benchmark ci

$(BIN)/pytest: pyproject.toml
	python3 -m venv .venv
	$(BIN)/pip install -q -e '.[dev]'
	touch $@

test: $(BIN)/pytest
	$(BIN)/pytest -n 3

heavy: $(BIN)/pytest
	$(BIN)/pytest -m heavy

benchmark: $(BIN)/pytest
	$(BIN)/python -m benchmarks

ci:
	bash .ci/run
