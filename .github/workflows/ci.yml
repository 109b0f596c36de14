name: ci
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
  gate:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: experiments/bench/gate-against "$BASE" | tee -a "$GITHUB_STEP_SUMMARY"
        shell: bash
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
          GATE_FORMAT: markdown
