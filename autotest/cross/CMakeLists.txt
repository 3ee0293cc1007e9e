# The core's C tests and digest.c, for any system. run.sh builds and compares them.
cmake_minimum_required(VERSION 3.18)
project(gdal-tili-cross LANGUAGES C)

set(CMAKE_C_STANDARD 11)
set(TILI_SANITIZE "" CACHE STRING "")
set(TILI_WITH_AVCODEC OFF CACHE STRING "")
set(TILI_WITH_OPENJPH OFF CACHE STRING "") # C++, and only for writing
enable_testing()
add_subdirectory(../unit unit)

add_executable(digest digest.c ../unit/memory_file.c)
target_link_libraries(digest PRIVATE tili_core)
