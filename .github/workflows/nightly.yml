# A longer search with a new seed each night, the longest tests, and the mutation score.
name: nightly
on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  search:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13", "3.14"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: pip install -c constraints.txt .
      - run: >-
          fairlemma verify --budget 1800 --store reports/found --save-tightest reports/tightest
          --markdown reports/verify.md --html reports/verify.html
      - if: ${{ !cancelled() }}
        run: cat reports/verify.md >> "$GITHUB_STEP_SUMMARY"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: reports-${{ matrix.python }}
          path: reports
  mutation:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13", "3.14"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: pip install -c constraints.txt -e ".[test,mutation]"
      - run: pytest -n auto -m long
      - if: ${{ matrix.python == '3.11' }}
        run: python benchmarks/mutation.py --per-line 1
