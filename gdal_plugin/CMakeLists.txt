# The plugin: what GDAL's C++ API asks for, on top of the core.
find_package(GDAL 3.6 REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(gdal_TILI MODULE ${sources})
target_link_libraries(gdal_TILI PRIVATE tili_core GDAL::GDAL)
target_compile_definitions(gdal_TILI PRIVATE TILI_VERSION="${PROJECT_VERSION}")
set_target_properties(gdal_TILI PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/gdalplugins")
