# The plugin: what GDAL's C++ API asks for, on top of the core.
file(GLOB sources CONFIGURE_DEPENDS *.cpp */*.cpp)
add_library(gdal_TILI MODULE ${sources})
target_include_directories(gdal_TILI PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(gdal_TILI PRIVATE tili_core GDAL::GDAL ${CMAKE_DL_LIBS})
target_compile_definitions(gdal_TILI PRIVATE TILI_VERSION="${PROJECT_VERSION}")

set(exports "${PROJECT_SOURCE_DIR}/cmake/exports.map")
target_link_options(gdal_TILI PRIVATE "LINKER:--version-script=${exports}" LINKER:--as-needed)
if(NOT TILI_SANITIZE)
  # Headers that do not match the library fail here, and not when a user opens a file.
  target_link_options(gdal_TILI PRIVATE LINKER:--no-undefined)
endif()
if(TILI_PRECOMPILE)
  target_precompile_headers(gdal_TILI PRIVATE <gdal_priv.h> <gdal_pam.h> <ogrsf_frmts.h>)
endif()
set_target_properties(
  gdal_TILI PROPERTIES PREFIX "" LINK_DEPENDS "${exports}"
                       LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/gdalplugins")
