name: checks
on: [push, pull_request]
permissions:
  contents: read
jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    env:
      VI_TA_DATA: ${{ github.workspace }}/../data
      # The real data may not be committed. docs/architecture.md says what this archive holds.
      DATA_URL: ${{ secrets.VI_TA_DATA_URL }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Fetch the real data
        run: |
          : "${DATA_URL:?set the secret VI_TA_DATA_URL to a .tar.gz of the data folder}"
          mkdir -p "$VI_TA_DATA"
          curl --fail --silent --show-error --location "$DATA_URL" | tar -xz -C "$VI_TA_DATA"
      - run: bash .ci/run
