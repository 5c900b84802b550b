# Builds the wheels and the sdist, and keeps them as artifacts. It publishes nothing.
# This workflow has not been run: mixtura has been built and tested on Linux x86-64 alone.
name: Wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      # The wheel uses the stable ABI, so it serves every later Python too.
      - uses: PyO3/maturin-action@v1
        with:
          args: --locked --release --out dist
          manylinux: "2_28"
      - name: Try the wheel
        shell: bash
        run: |
          python -m pip install dist/*.whl
          python -c 'import mixtura as mx; assert mx.fit(mx.datasets.load("acidity")).k == 2'
          mixtura fit python/mixtura/datasets/acidity.csv
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.os }}
          path: dist

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v7
        with:
          name: sdist
          path: dist
