VENV ?= .venv
PYTEST = PATH="$(abspath $(VENV))/bin:$$PATH" pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: test test-bounds lint docs

test:
	recipes/utils/make_venv.sh $(VENV) test
	$(PYTEST)

# Kernels do not check their indices. Compiled like this they do, and are cached apart.
test-bounds:
	recipes/utils/make_venv.sh $(VENV) test
	NUMBA_BOUNDSCHECK=1 $(PYTEST) $(addprefix tests/,core/test_search.py decoding estimation parsing releases sound text trained)

lint:
	recipes/utils/make_venv.sh $(VENV) lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache
	$(VENV)/bin/shellcheck --external-sources .ci/run $$(git ls-files '*.sh')

docs:
	recipes/utils/make_venv.sh $(VENV) docs
	$(VENV)/bin/mkdocs build --strict
