VENV ?= .venv

.PHONY: test lint

test:
	recipes/utils/make_venv.sh $(VENV) test
	PATH="$(abspath $(VENV))/bin:$$PATH" pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint:
	recipes/utils/make_venv.sh $(VENV) lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/shellcheck --external-sources .ci/run $$(git ls-files '*.sh')
