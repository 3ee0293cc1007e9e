# To submit this to conda-forge, replace `path` by a release's `url` and `sha256`, and name the
# maintainers. conda-forge's own pins then take the place of pins.yaml.
schema_version: 1

context:
  version: "0.1.0"

recipe:
  name: gdal-tili
  version: ${{ version }}

source:
  path: ../..

build:
  number: 0
  skip: not linux

outputs:
  # Named like conda-forge's other plugins of GDAL.
  - package:
      name: libgdal-tili
    build:
      script:
        - >-
          cmake -S . -B conda-build -G Ninja $CMAKE_ARGS
          -DTILI_PRECOMPILE=ON -DTILI_INSTALL_DIR=lib/gdalplugins -DTILI_WITH_AVCODEC=OFF
          -DTILI_WITH_AOM=ON -DTILI_WITH_BROTLI=ON -DTILI_WITH_DAV1D=ON -DTILI_WITH_JPEG=ON
          -DTILI_WITH_OPENJPEG=ON -DTILI_WITH_OPENJPH=ON
          -DTILI_WITH_X265=${{ "ON" if license_family == "gpl" else "OFF" }}
        - cmake --build conda-build --parallel $CPU_COUNT
        - cmake --install conda-build --strip
      string: ${{ license_family }}_h${{ hash }}_0
    requirements:
      build:
        - ${{ compiler("c") }}
        - ${{ compiler("cxx") }}
        - ${{ stdlib("c") }}
        - cmake
        - ninja
        - pkg-config
      host:
        - libgdal-core
        - aom
        - brotli
        - dav1d
        - libde265
        - libdeflate
        - libjpeg-turbo
        - openjpeg
        - openjph
        - zstd
        - if: license_family == "gpl"
          then: x265
      # Any release of this minor version has the same ABI, and QGIS may hold GDAL to an earlier one.
      ignore_run_exports:
        from_package:
          - libgdal-core
      run:
        - ${{ pin_compatible("libgdal-core", lower_bound="x.x", upper_bound="x.x") }}
    tests:
      - script:
          - gdal_create -of TILI -outsize 99 99 -bands 3 -burn 7 -co COMPRESS=AV1 test.heif
          - gdalinfo -checksum test.heif | grep "Driver. TILI"
        requirements:
          run:
            - sqlite >=3.40 # an older one overwrites libsqlite's files
    about:
      summary: GDAL driver for very large tiled HEIF images
      license: ${{ "MIT AND GPL-2.0-or-later" if license_family == "gpl" else "MIT" }}
      license_file: LICENSE

  - package:
      name: gdal-tili
    build:
      noarch: python
      script:
        env:
          TILI_WHEEL_GDALS: none # no driver of its own
        content: python -m pip install . --no-deps --no-build-isolation
    requirements:
      host:
        - python ${{ python_min }}.*
        - hatchling >=1.27
        - pip
      run:
        - python >=${{ python_min }}
        - libgdal-tili ${{ version }}.*
    tests:
      - script:
          - python -m gdal_tili | grep "has the driver"
        requirements:
          run:
            - sqlite >=3.40 # an older one overwrites libsqlite's files
    about:
      summary: The viewer, cluster writer and xarray writer of GDAL's TILI driver
      license: MIT
      license_file: LICENSE
