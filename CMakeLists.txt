cmake_minimum_required(VERSION 3.18)
project(
  gdal-tili
  VERSION 0.1.0
  DESCRIPTION "GDAL driver for very large tiled HEIF images"
  LANGUAGES C CXX)

# Remembered now, because a first run that stops at a missing library would lose the fact.
if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
  set(TILI_UNCHOSEN_PREFIX "${CMAKE_INSTALL_PREFIX}" CACHE INTERNAL "")
endif()
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")

option(TILI_WERROR "Treat warnings as errors" OFF)
option(TILI_PRECOMPILE "Precompile GDAL's headers: a quicker build that clang-tidy cannot follow" OFF)
set(TILI_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

add_compile_options(-Wall -Wextra $<$<BOOL:${TILI_WERROR}>:-Werror>)
if(TILI_SANITIZE)
  add_compile_options(-fsanitize=${TILI_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g)
  add_link_options(-fsanitize=${TILI_SANITIZE})
  add_compile_definitions(TILI_SANITIZED)
endif()

add_subdirectory(frmts)
include(Gdal)
add_subdirectory(gdal_plugin)
include(Packaging)
