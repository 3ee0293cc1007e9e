# cmake --install and cpack -G DEB.

# The default prefix is GDAL's own, so that GDAL finds the plugin with no variable set.
if(TILI_GDAL_PLUGIN_DIR MATCHES "^(.+)/(lib(32|64)?/.*)$")
  set(default_folder "${CMAKE_MATCH_2}")
  if(CMAKE_INSTALL_PREFIX STREQUAL TILI_UNCHOSEN_PREFIX)
    set(CMAKE_INSTALL_PREFIX "${CMAKE_MATCH_1}")
  endif()
else()
  set(default_folder "${TILI_GDAL_PLUGIN_DIR}")
endif()
set(TILI_INSTALL_DIR "" CACHE STRING "The plugin's folder, absolute or under the prefix; empty: GDAL's")
if(NOT TILI_INSTALL_DIR)
  set(TILI_INSTALL_DIR "${default_folder}")
endif()

file(READ "${PROJECT_SOURCE_DIR}/LICENSE" copyright)
if("X265" IN_LIST TILI_LIBRARIES)
  string(APPEND copyright "\nThis build links to x265, so the binary as a whole is under the GNU\n"
                          "General Public License, version 2 or later.\n")
endif()
file(GENERATE OUTPUT "${PROJECT_BINARY_DIR}/copyright" CONTENT "${copyright}")

set_target_properties(gdal_TILI PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS gdal_TILI LIBRARY DESTINATION "${TILI_INSTALL_DIR}")
install(FILES "${PROJECT_BINARY_DIR}/copyright" DESTINATION share/doc/gdal-tili)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "gdal-tili developers" CACHE STRING "The Debian package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION
    "Adds the TILI driver to GDAL ${TILI_GDAL_VERSION}, and so to QGIS and rasterio.")
set(CPACK_PACKAGING_INSTALL_PREFIX "${CMAKE_INSTALL_PREFIX}")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
if("AVCODEC" IN_LIST TILI_LIBRARIES)
  # It is loaded at run time, which dpkg-shlibdeps cannot see.
  string(REGEX MATCH "^[0-9]+" major "${AVCODEC_libavcodec_VERSION}")
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libavcodec${major}")
endif()
include(CPack)
