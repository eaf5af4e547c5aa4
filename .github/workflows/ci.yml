name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    container: python:3.11-bookworm # .ci/run installs packages by their Debian names.
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # One check installs from this clone by its git URL.
      - name: Install the libraries that OVITO needs, and let git read the clone
        run: |
          apt-get update -qq
          apt-get install -y -qq libegl1 libopengl0 libxkbcommon0
          git config --global --add safe.directory "*"
      - run: .ci/run
