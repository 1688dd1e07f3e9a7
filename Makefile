PYTHON ?= python3
BIN := .venv/bin
COMMA := ,
# Only the modules that are imported get compiled to bytecode, and each once.
export PYTHONDONTWRITEBYTECODE :=
SOURCES := $(sort $(shell find core solvers baselines benchmark reports/quality -type f -not -path '*/__pycache__/*'))

.NOTPARALLEL:
.PHONY: install kernels report reports test test-long lint bench

# A strict editable install links each file, so it is made again when the list of files changes.
# The stamp is the extras that were installed; the development ones serve every target.
define install-with
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@state="$$(echo $(SOURCES) | cat - pyproject.toml | cksum)"; \
	if ! grep -qxF -e "$$state $(1)" -e "$$state [dev]" .venv/installed 2>/dev/null \
		|| ! ls build/__editable__* >/dev/null 2>&1; then \
		echo "Installing geebench into .venv"; \
		$(BIN)/python -m pip install --quiet --no-compile -e ".$(1)" --config-settings editable_mode=strict \
		&& echo "$$state $(1)" > .venv/installed; \
	fi
endef

# Two groups of solvers compile side by side, before any clock starts. `global` includes `search`.
define compile
	@printf '%s\n' $(1) | xargs -P 2 -n 1 $(BIN)/python -c "import geebench, sys; \
	problem = geebench.scenarios.uplink(users=4, r_min=0.5, p_max=1e-5); \
	[geebench.solve(problem, name, time_limit=5) for name in sys.argv[1].split(',')]"
endef

install:
	$(call install-with,[dev])

kernels: install
	$(call compile,global$(COMMA)pricing-qos alg4$(COMMA)alg5$(COMMA)alg3$(COMMA)wmmse)

report:
	$(call install-with,)
	$(call compile,alg4 pricing-qos)
	$(BIN)/geebench run complexity --out out/complexity --rerun-changed

test: kernels
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-long: kernels
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy -p geebench

bench: kernels
	$(BIN)/pytest --benchmark-only

# Redoes the committed reports, on an idle machine and one run at a time. A study that was interrupted goes on.
reports: report-complexity-full report-field report-library report-paper

# Keeps the Markdown, the pictures that it shows, and the rows if they are under two megabytes.
report-%: kernels
	$(BIN)/geebench run $* --out out/$* --jobs 1 --rerun-changed
	@kept=reports/$(*:-full=); rm -rf $$kept && mkdir -p $$kept/figures && cd out/$* && \
	for file in *.md $$(grep -o 'figures/[^)]*png' README.md) $$(find results.csv -size -2000k); do \
		cp $$file ../../$$kept/$$file; \
	done
