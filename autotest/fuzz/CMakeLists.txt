# A project of its own, for Clang, around the main one. doc/testing.md says how to use it.
cmake_minimum_required(VERSION 3.18)
project(gdal-tili-fuzz LANGUAGES C CXX)

set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(TILI_PRECOMPILE ON CACHE BOOL "")
set(TILI_SANITIZE address,undefined CACHE STRING "")

add_compile_options(-O1 -gline-tables-only -fno-omit-frame-pointer -fno-sanitize-recover=all
                    -fsanitize=${TILI_SANITIZE},fuzzer-no-link)
add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-O0>) # the plugin takes longer to compile than to run
add_link_options(-fsanitize=${TILI_SANITIZE})
add_subdirectory(../.. tili)
find_package(GDAL CONFIG REQUIRED)

add_compile_options(-Wall -Wextra -Werror)
add_library(fuzz_common OBJECT target.c mutator.c ../unit/faulty_disk.c ../unit/memory_file.c)
target_link_libraries(fuzz_common PUBLIC tili_core)
add_library(fuzz_host OBJECT host.c)
target_link_libraries(fuzz_host PUBLIC tili_core GDAL::GDAL ${CMAKE_DL_LIBS})
target_compile_definitions(fuzz_host PRIVATE TILI_PLUGIN="$<TARGET_FILE:gdal_TILI>")

foreach(name boxes tiles unci regions metadata dataset commits)
  add_executable(fuzz_${name} ${name}.c)
  target_link_libraries(fuzz_${name} PRIVATE fuzz_common)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  # The plugin takes the sanitizers' C++ parts from the program.
  set_target_properties(fuzz_${name} PROPERTIES LINKER_LANGUAGE CXX)
endforeach()
target_link_libraries(fuzz_metadata PRIVATE fuzz_host)
target_link_libraries(fuzz_dataset PRIVATE fuzz_host)

add_executable(test_commits ../unit/test_commits.c ../unit/faulty_disk.c ../unit/memory_file.c)
target_link_libraries(test_commits PRIVATE tili_core)

# Its input is no file, so it goes without the mutator.
add_executable(fuzz_zstd zstd.c target.c ../unit/memory_file.c)
target_link_libraries(fuzz_zstd PRIVATE tili_core)
target_link_options(fuzz_zstd PRIVATE -fsanitize=fuzzer)
