# For building the recipe outside conda-forge, which has pins of its own for all but the first.
license_family: [gpl] # or mit, without x265

c_compiler: [gcc]
c_compiler_version: ["14"]
cxx_compiler: [gxx]
cxx_compiler_version: ["14"]
c_stdlib: [sysroot]
c_stdlib_version: ["2.17"]
python_min: ["3.10"]
libgdal_core: ["3.12", "3.13"] # QGIS tends to be one behind
dav1d: ["1.2.1"]
