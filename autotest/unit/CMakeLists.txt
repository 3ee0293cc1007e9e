# Tests of the core alone, as a project of its own. doc/testing.md says how to run them.
cmake_minimum_required(VERSION 3.18)
project(gdal-tili-unit LANGUAGES C)

set(CMAKE_C_STANDARD 11)
set(TILI_SANITIZE thread CACHE STRING "Sanitizers to build with")
if(CMAKE_CROSSCOMPILING)
  set(arguments_of_commits 1) # one seed for each fault, since emulators are slow
endif()

add_compile_options(-Wall -Wextra -Werror -O1 -g)
if(TILI_SANITIZE)
  add_compile_options(-fsanitize=${TILI_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${TILI_SANITIZE})
  add_compile_definitions(TILI_SANITIZED)
endif()
add_subdirectory(../../frmts frmts)

enable_testing()
file(GLOB programs CONFIGURE_DEPENDS test_*.c)
foreach(program ${programs})
  string(REGEX REPLACE ".*/test_(.*)[.]c" "\\1" name "${program}")
  add_executable(test_${name} test_${name}.c faulty_disk.c memory_file.c)
  target_link_libraries(test_${name} PRIVATE tili_core)
  # Commits are made on one thread, and ThreadSanitizer would make them 30 times slower.
  if(NOT (name STREQUAL "commits" AND TILI_SANITIZE STREQUAL "thread"))
    add_test(NAME ${name} COMMAND test_${name} ${arguments_of_${name}})
    set_tests_properties(${name} PROPERTIES TIMEOUT 300)
  endif()
endforeach()

if(TILI_SANITIZE STREQUAL "thread")
  add_test(NAME a_race_is_seen COMMAND test_pool race)
  set_tests_properties(a_race_is_seen PROPERTIES PASS_REGULAR_EXPRESSION "data race")
endif()
