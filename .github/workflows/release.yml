name: Packages

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel-and-conda:
    strategy:
      fail-fast: false
      matrix:
        package: [wheel, conda]
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: sh cmake/setup.sh ${{ matrix.package }}
      - if: matrix.package == 'wheel'
        run: |
          sudo apt-get install -y debootstrap debian-archive-keyring
          sh cmake/testing/wheel.sh build/dist/*.whl
      - if: matrix.package == 'conda'
        run: sh cmake/testing/conda.sh
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.package }}
          path: |
            build/dist/*.whl
            build/dist/conda/*/*.conda
            build/dist/conda/*/repodata.json
          if-no-files-found: error

  deb:
    strategy:
      fail-fast: false
      matrix:
        debian: [12, 13]
    runs-on: ubuntu-latest
    container: debian:${{ matrix.debian }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: sh cmake/setup.sh deb
      - run: apt-get install -y ./build/dist/*.deb && gdalinfo --format TILI
      - uses: actions/upload-artifact@v4
        with:
          name: debian-${{ matrix.debian }}
          path: build/dist/*.deb
          if-no-files-found: error
