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
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install -c constraints.txt .
      - run: >-
          fairlemma verify --budget 1800 --store reports/found --save-tightest reports/tightest
          --markdown reports/verify.md --html reports/verify.html
      - if: ${{ !cancelled() }}
        run: cat reports/verify.md >> "$GITHUB_STEP_SUMMARY"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: reports
          path: reports
  mutation:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install -c constraints.txt -e ".[test,mutation]"
      - run: pytest -n auto -m long
      - run: python benchmarks/mutation.py --per-line 1
