name: ci
on: [push, pull_request]
permissions:
  contents: read
env:
  # No runner has a GPU, or room for PyTorch's CUDA libraries. Of two builds of one version, pip
  # takes the one marked +cpu.
  PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
jobs:
  test:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - run: .ci/run
  # The kernels must compile.
  cuda:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - run: sudo apt-get update -qq
      - run: sudo apt-get install -qq --no-install-recommends nvidia-cuda-toolkit g++-12 meson ninja-build
      - run: meson setup build -Dcuda=enabled -Dwerror=true -Dprogram=disabled -Dblas=disabled
      - run: ninja -C build
  gate:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - run: experiments/bench/gate-against "$BASE" | tee -a "$GITHUB_STEP_SUMMARY"
        shell: bash
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
          GATE_FORMAT: markdown
  # Each is built and run on its own kind of machine. None is published.
  wheel:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: linux-x86_64, runner: ubuntu-24.04 }
          - { target: linux-aarch64, runner: ubuntu-24.04-arm }
          - { target: macos-aarch64, runner: macos-15 }
          - { target: macos-x86_64, runner: macos-15-intel }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: |
            3.10
            3.13
      - if: matrix.target == 'linux-x86_64'
        run: sudo apt-get update -qq && sudo apt-get install -qq --no-install-recommends nvidia-cuda-toolkit g++-12
      - run: src/python/build-wheels dist ${{ matrix.target }}
      - name: Check it in the oldest Python and a new one, with PyTorch where that has a build
        run: |
          for python in python3.10 python3.13; do
            $python -m venv "build/$python"
            "build/$python/bin/pip" install dist/*.whl
            if [ ${{ matrix.target }} != macos-x86_64 ]; then "build/$python/bin/pip" install torch --index-url "$PIP_EXTRA_INDEX_URL"; fi
            "build/$python/bin/python" -m softsample --quick --device cpu
          done
      - if: matrix.target != 'macos-x86_64'
        run: build/python3.13/bin/pip install pytest && build/python3.13/bin/pytest -q tests/python/test_portable.py
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.target }}
          path: dist/*.whl
  # The book, the manual and the report, around the published figures.
  site:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - run: mkdir -p results/local && cp -r results/published/. results/local && experiments/reproduce --redraw
      - uses: actions/upload-artifact@v7
        with:
          name: site
          path: results/local
