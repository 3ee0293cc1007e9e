# The Python package's libraries, in plugins/: the core once, and the plugin's own code (the glue)
# for each GDAL in TILI_GLUE. Each has its headers in TILI_HEADERS_<name>.
#
# Every wheel gives its GDAL another file name. So the glue is linked to an empty library with a
# long name, and gdal_tili/_glue.py writes the real name over that when it loads the glue.

set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/plugins")
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
set(empty "${PROJECT_BINARY_DIR}/empty.c")
file(GENERATE OUTPUT "${empty}" CONTENT "typedef int nothing;\n")

set_target_properties(tili_core PROPERTIES C_VISIBILITY_PRESET default
                                           CXX_VISIBILITY_PRESET default)
target_compile_options(tili_core PRIVATE -fno-semantic-interposition)
add_library(gdal_tili_core SHARED $<TARGET_OBJECTS:tili_core>)
target_link_libraries(gdal_tili_core PRIVATE tili_core ${TILI_CXX_RUNTIME})
target_include_directories(gdal_tili_core INTERFACE "${PROJECT_SOURCE_DIR}/frmts")
target_link_options(gdal_tili_core PRIVATE LINKER:-Bsymbolic LINKER:--no-undefined
                    LINKER:--as-needed LINKER:--exclude-libs,ALL)

add_library(any_gdal SHARED "${empty}")
set_target_properties(any_gdal PROPERTIES OUTPUT_NAME "${TILI_ANY_GDAL}" PREFIX "" SUFFIX ""
                                          LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

foreach(name IN LISTS TILI_GLUE)
  tili_add_plugin(gdal-${name})
  target_include_directories(gdal-${name} SYSTEM PRIVATE "${TILI_HEADERS_${name}}")
  target_link_libraries(gdal-${name} PRIVATE gdal_tili_core any_gdal ${TILI_CXX_RUNTIME})
  target_link_options(gdal-${name} PRIVATE LINKER:--no-as-needed)
  if(name MATCHES "-old-abi$")
    target_compile_definitions(gdal-${name} PRIVATE _GLIBCXX_USE_CXX11_ABI=0)
  endif()
endforeach()
