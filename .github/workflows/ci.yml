# The same checks as `bash .ci/run`, on three systems. Only Linux has been run so far.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Run every check, with the graphics packages that it installs
        if: runner.os == 'Linux'
        run: sudo --preserve-env env "PATH=$PATH" bash .ci/run
      - name: Install
        if: runner.os != 'Linux'
        run: python -m pip install --editable ".[test]" --constraint constraints.txt
      - name: Say what this machine can draw
        if: runner.os != 'Linux'
        run: ecgi-studio doctor
      - name: Test
        if: runner.os != 'Linux'
        run: python -m pytest
