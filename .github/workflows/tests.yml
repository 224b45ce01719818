# The steps of .ci/run, with the tests on three systems. Tests that need R or Chromium skip where these are absent;
# .ci/run installs them, on Debian.
name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        step: [lint, docs, extras, lowest]
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run ${{ matrix.step }}

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      # The stored studies among the tests have deep paths, and files whose bytes must not change.
      - run: |
          git config --global core.longpaths true
          git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install --constraint constraints.txt --editable ".[test]"
      - name: Run a study as a new user would, which also compiles the kernels
        run: |
          benchkit -m "scenario.epv=3,10" "methods=[ml,ridge]" replicates=5 "output_dir=${{ runner.temp }}/it's here, too"
      - run: python -m pytest -n auto --dist loadfile
