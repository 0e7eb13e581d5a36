# A change to an algorithm that breaks a lemma fails here, with the lemma and a minimal instance
# on the job's summary page.
name: gate
on: [push, pull_request]
permissions:
  contents: read
jobs:
  gate:
    runs-on: ubuntu-latest
    timeout-minutes: 20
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
          fairlemma verify --seed 1 --examples 8000 --store reports/found
          --markdown reports/verify.md --junit reports/verify.xml --html reports/verify.html
      - if: ${{ !cancelled() }}
        run: >-
          fairlemma prove --store reports/found --certificate reports/proof.json.gz
          --markdown reports/prove.md --junit reports/prove.xml
      - if: ${{ !cancelled() }}
        run: python -m fairlemma_proofs.checker reports/proof.json.gz
      - if: ${{ !cancelled() }}
        run: cat reports/verify.md reports/prove.md >> "$GITHUB_STEP_SUMMARY"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: reports-${{ matrix.python }}
          path: reports
      - if: ${{ !cancelled() }}
        run: pip install -c constraints.txt -e ".[test]"
      - if: ${{ !cancelled() }}
        run: pytest --fairlemma --fairlemma-seed 1 --fairlemma-examples 2000 examples/papers
      - if: ${{ !cancelled() }}
        run: python .ci/readme.py && pytest -n auto -m "interpreter and not long"
