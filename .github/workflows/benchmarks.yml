name: benchmarks

on:
  pull_request:
  push:
    branches: [main]
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
    inputs:
      base:
        description: The commit to compare with
        default: HEAD~1

permissions:
  contents: read

env:
  BASE: ${{ inputs.base || github.event.pull_request.base.sha || 'HEAD~1' }}

jobs:
  cpu:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Entries are keyed on their source, compiler and CPU, so an older cache does no harm.
      - uses: actions/cache@v4
        with:
          path: .kernel_cache
          key: kernels-${{ hashFiles('xproxbench/kernels/**', 'tests/support/**') }}
          restore-keys: kernels-
      - run: sudo apt-get update && sudo apt-get install -y valgrind
      - run: make installs test
      - run: make compare
      - name: Show the gate's summary on the run's page
        if: always() && hashFiles('results/local/compare.md') != ''
        run: cat results/local/compare.md >> "$GITHUB_STEP_SUMMARY"
      # Each run of main adds to the last one's history. asv names a machine by its host, and every
      # runner has another, so all go by one name.
      - uses: actions/cache@v4
        if: github.event_name == 'push'
        with:
          path: .asv/results
          key: asv-history-${{ github.sha }}
          restore-keys: asv-history-
      - if: github.event_name == 'push'
        run: |
          rm -f "$HOME/.asv-machine.json"
          .venv/bin/asv machine --yes --machine github-runner
          make bench
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: cpu-results
          include-hidden-files: true
          path: |
            results/local
            .asv/results

  weekly:
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: >-
          sudo apt-get update &&
          sudo apt-get install -y valgrind texlive-latex-base poppler-utils
      - run: make test-all test-cupy

  # Set the repository variable GPU_RUNNER to the label of a runner with a driver for CUDA 12 or later.
  # Pull requests do not reach it, since it would run a stranger's code.
  gpu:
    if: vars.GPU_RUNNER != '' && github.event_name != 'pull_request' && github.event_name != 'schedule'
    runs-on: ${{ vars.GPU_RUNNER }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make gpu ARGS='--minutes 30'
      - run: make compare ARGS=--gpu
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: gpu-results
          path: |
            results/gpu
            results/local
