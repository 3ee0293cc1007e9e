# The plugin: what GDAL's C++ API asks for, on top of the core.
tili_add_plugin(gdal_TILI)
target_link_libraries(gdal_TILI PRIVATE tili_core GDAL::GDAL)
set_target_properties(gdal_TILI PROPERTIES LIBRARY_OUTPUT_DIRECTORY
                                           "${PROJECT_BINARY_DIR}/gdalplugins")
if(TILI_ELF)
  target_link_options(gdal_TILI PRIVATE LINKER:--as-needed)
  if(NOT TILI_SANITIZE)
    # Headers that do not match the library fail here, and not when a user opens a file.
    target_link_options(gdal_TILI PRIVATE LINKER:--no-undefined)
  endif()
elseif(APPLE)
  set_target_properties(gdal_TILI PROPERTIES SUFFIX .dylib) # all that GDAL looks for there
endif()
