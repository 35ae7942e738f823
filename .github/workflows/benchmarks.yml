name: benchmarks

on:
  pull_request:
  push:
    branches: [main]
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
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test
      - run: make compare

  # Set the repository variable GPU_RUNNER to the label of a runner with a CUDA 12 driver.
  # Pull requests do not reach it, since it would run a stranger's code.
  gpu:
    if: vars.GPU_RUNNER != '' && github.event_name != 'pull_request'
    runs-on: ${{ vars.GPU_RUNNER }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make gpu
      - run: make compare ARGS=--gpu
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: gpu-results
          path: results/gpu
