# Finds GDAL. Defines the target GDAL::GDAL, TILI_GDAL_VERSION (major.minor), and
# TILI_GDAL_PLUGIN_DIR, the folder that this GDAL searches for plugins.
#
# GDAL_LIBRARY and GDAL_INCLUDE_DIR together name a GDAL that has no CMake files, such as a wheel's.

if(GDAL_LIBRARY AND GDAL_INCLUDE_DIR)
  add_library(GDAL::GDAL UNKNOWN IMPORTED)
  set_target_properties(GDAL::GDAL PROPERTIES IMPORTED_LOCATION "${GDAL_LIBRARY}"
                                              INTERFACE_INCLUDE_DIRECTORIES "${GDAL_INCLUDE_DIR}")
else()
  # No version is asked for, since GDAL's own file would accept only that minor version.
  find_package(GDAL CONFIG QUIET)
  if(NOT GDAL_FOUND)
    message(FATAL_ERROR "GDAL was not found. Install its development files (Debian: libgdal-dev), "
                        "or set CMAKE_PREFIX_PATH to where it is installed.")
  endif()
endif()

function(tili_describe_gdal)
  get_target_property(folders GDAL::GDAL INTERFACE_INCLUDE_DIRECTORIES)
  list(GET folders 0 headers)
  file(STRINGS "${headers}/gdal_version.h" lines REGEX "define +GDAL_VERSION_M(AJ|IN)OR ")
  string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
  list(JOIN numbers . version)
  if(version VERSION_LESS 3.6)
    message(FATAL_ERROR "GDAL 3.6 or later is needed, and ${headers} holds ${version}.")
  endif()

  get_target_property(library GDAL::GDAL LOCATION)
  get_filename_component(library "${library}" REALPATH)
  get_filename_component(folder "${library}" DIRECTORY)
  set(plugins "${folder}/gdalplugins")
  # GDAL searches a subfolder for its version in place of the main one. Creating it would hide
  # the other plugins, so it is used only where it exists.
  if(IS_DIRECTORY "${plugins}/${version}")
    string(APPEND plugins "/${version}")
  endif()

  # A GDAL built on an old Linux, as some wheels are, has the std::string of before C++11.
  file(STRINGS "${library}" modern_strings REGEX "St7__cxx1112basic_string" LIMIT_COUNT 1)
  if(NOT modern_strings)
    set_property(TARGET GDAL::GDAL APPEND PROPERTY INTERFACE_COMPILE_DEFINITIONS
                                                   _GLIBCXX_USE_CXX11_ABI=0)
  endif()

  message(STATUS "Building for GDAL ${version}: ${library}")
  set(TILI_GDAL_VERSION "${version}" PARENT_SCOPE)
  set(TILI_GDAL_PLUGIN_DIR "${plugins}" PARENT_SCOPE)
endfunction()

tili_describe_gdal()
