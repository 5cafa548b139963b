# The scripts of .ci/run, as jobs.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: '17 4 * * 1'

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        scripts:
          - lint typecheck
          - build check:api check:examples check:package
          - test coverage
          - test:long
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20, cache: npm }
      - run: npm ci --no-audit --no-fund
      - run: echo "$SCRIPTS" | xargs -n 1 npm run
        env:
          SCRIPTS: ${{ matrix.scripts }}

  # Each application installs the newest Nest of its major, but for those named "Oldest".
  matrix:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        application: [Nest 10, Nest 11, Nest 12, Oldest, PostgreSQL, Git URL]
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v4
        with: { node-version: 20, cache: npm }
      - uses: mamba-org/setup-micromamba@v2
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq redis-server postgresql
      - run: npm ci --no-audit --no-fund
      - run: npm run matrix -- "$APPLICATION"
        env:
          APPLICATION: ${{ matrix.application }}

  # This goes past the lock file and the peer range, so a new major of Nest shows here first.
  newest-nest:
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: lts/*, cache: npm }
      - run: npm ci --no-audit --no-fund
      - run: >-
          node -p "Object.keys(require('./package.json').devDependencies)
          .filter((it) => it.startsWith('@nestjs/')).map((it) => it + '@latest').join(' ')"
          | xargs npm install --no-save --no-audit --no-fund --legacy-peer-deps
      - run: npm run typecheck
      - run: npm run test:long
