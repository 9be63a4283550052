PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt

# Servers and validators for `make test-infra`, from conda-forge. Each gets a folder of its own.
TOOLS := $(addprefix .tools/,seaweedfs rclone shellcheck docker-compose etcd kubernetes-server kubernetes-client)

.PHONY: demo test lint test-infra tools benchmark constraints

demo: .venv/.product
	$(BIN)/sodarflow demo demo

test: lint
	$(BIN)/pytest -n 2 --dist loadfile

test-infra: tools
	$(BIN)/pytest -m infra -n 2 --dist loadfile

tools: .venv/.test $(addsuffix /.installed,$(TOOLS))

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy sodarflow flows
	@# import-linter goes by folders, so it is shown flows/ where it is installed: inside sodarflow/.
	@tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && \
		cp -r sodarflow "$$tree" && cp -r flows "$$tree/sodarflow" && cd "$$tree" && \
		"$(CURDIR)/$(BIN)/lint-imports" --no-cache "$(CURDIR)/pyproject.toml"

benchmark: .venv/.benchmark
	$(BIN)/python -m benchmarks

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 pyproject.toml --all-extras \
		--group test --group benchmark --no-header --no-annotate -o constraints.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) -e .
	touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) -e '.[s3,sftp,slurm,kubernetes]' --group test
	touch $@

.venv/.benchmark: .venv/.test
	$(INSTALL) --group benchmark
	touch $@

.tools/%/.installed:
	@command -v micromamba > /dev/null || { echo "Error: $* is installed with micromamba, which is missing." \
		"Install it (https://mamba.readthedocs.io), then run make again." >&2; exit 1; }
	micromamba create --yes --quiet --override-channels -c conda-forge -p "$(CURDIR)/$(@D)" $*
	touch $@
