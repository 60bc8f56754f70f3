# Run `make help` for the targets.

GOLANGCI_VERSION := v2.15.0

# Tools live outside the checkout, where a fresh clone finds them again.
CACHE    ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/mcptt-bridge
GOLANGCI ?= $(CACHE)/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint
export PATH := $(CACHE)/node/node_modules/.bin:$(PATH):/usr/sbin:/sbin

VERSION  ?= $(shell scripts/version)
FUZZTIME ?= 30s
NODE_MODULES := node_modules/.package-lock.json

.PHONY: help build build-diago check test test-in-turn test-long test-unit test-go test-js test-browser test-bench prepare deps node tools compile-tests lint bench fuzz dist clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 16

# Every build but dist keeps the go command's defaults, so that all share one cache.
build: ## Build bin/mcptt-gateway and bin/mcptt-plugin
	go build -ldflags '-X main.version=$(VERSION)' -o bin/ ./cmd/...

build-diago: build ## Build bin/diago, the PBX of examples/diago
	go build -C examples/diago -o '$(CURDIR)/bin/' .

check: node $(NODE_MODULES) ## Run the unit tests and lint; needs no root and no system package
	@$(MAKE) --no-print-directory -j2 --keep-going test-unit lint test-js

test: ## Install what is missing, then run every test
	@$(MAKE) --no-print-directory -j3 prepare
	@$(MAKE) --no-print-directory -j2 --keep-going test-long test-in-turn

test-in-turn:
	@$(MAKE) --no-print-directory -j1 --keep-going test-go test-js test-browser test-bench

test-long: ## Run the tests that wait for minutes
	go test -vet=off ./test/long -long

test-unit: ## Run the Go unit tests
	@scripts/unit-tests '$(CACHE)'

# Most tests wait on sockets and timers, so more run at once than there are cores. `make lint` runs vet.
test-go: export GORACE := atexit_sleep_ms=0
test-go: deps ## Run the Go tests with the race detector
	go test -race -vet=off -p 3 -parallel 4 -timeout 12m ./...
	go test -race -vet=off -tags portable ./internal/media

test-js: node $(NODE_MODULES) ## Run the JavaScript unit tests
	npm run --silent test:unit

test-browser: tools build-diago ## Run the tests in Chromium and Firefox
	MCPTT_GATEWAY='$(CURDIR)/bin/mcptt-gateway' npm run --silent test:browser
	GATEWAY='$(CURDIR)/bin/mcptt-gateway' go test -vet=off -count=1 ./test/protected -browser

test-bench: tools build ## Check that the benchmark's scenarios still run on the gateway
	MCPTT_GATEWAY='$(CURDIR)/bin/mcptt-gateway' go run ./test/bench -smoke -subjects gateway,bare

# Downloads wait for the network and compilers for the processor, so they overlap well.
prepare: tools build-diago compile-tests

# npm is one of the system packages, so they come first.
tools: deps
	@$(MAKE) --no-print-directory node $(NODE_MODULES)

deps: ## Install the system packages that the tests use
	@scripts/install-deps

node:
	@scripts/install-node '$(CACHE)'

# On a machine with no C compiler yet, test-go does this later.
compile-tests:
	@if command -v cc >/dev/null; then go build -race ./...; fi

$(NODE_MODULES): package.json package-lock.json | node
	npm ci --ignore-scripts

lint: $(GOLANGCI) node $(NODE_MODULES) ## Run golangci-lint, Biome and tsc
	@status=0; \
	'$(GOLANGCI)' run --allow-parallel-runners ./... || status=1; \
	(cd examples/diago && '$(GOLANGCI)' run --allow-parallel-runners ./...) || status=1; \
	npm run --silent lint || status=1; \
	npm run --silent typecheck || status=1; \
	exit $$status

$(GOLANGCI):
	GOBIN='$(@D)' go install -ldflags='-s -w' github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

bench: tools ## Install rtpengine and Janus, measure against them, and write bench.json
	go run ./test/bench $(BENCHFLAGS)

fuzz: ## Run every fuzz target for FUZZTIME
	@scripts/fuzz '$(FUZZTIME)'

dist: ## Build a tarball and a .deb in dist/, for GOARCH
	packaging/build '$(VERSION)'

clean: ## Remove what was built
	rm -rf bin dist node_modules bench.json
