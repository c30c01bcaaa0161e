BIN := .venv/bin

.PHONY: test heavy lowest benchmark ci

$(BIN)/pytest: pyproject.toml
	python3 -m venv .venv
	$(BIN)/pip install -q -e '.[dev]'
	touch $@

test: $(BIN)/pytest
	$(BIN)/pytest -n 3

heavy: $(BIN)/pytest
	$(BIN)/pytest -m heavy

lowest:
	python3 -m venv .venv-lowest
	python3 .ci/lowest.py > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/pins.txt -e '.[test]'
	.venv-lowest/bin/pytest -n 3

benchmark: $(BIN)/pytest
	$(BIN)/python -m benchmarks

ci:
	bash .ci/run
