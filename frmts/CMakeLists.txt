# The format core: C11, without GDAL.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(LIBDE265 IMPORTED_TARGET libde265)
pkg_check_modules(LIBDEFLATE IMPORTED_TARGET libdeflate)
pkg_check_modules(LIBZSTD IMPORTED_TARGET libzstd)
if(NOT LIBDE265_FOUND OR NOT LIBDEFLATE_FOUND OR NOT LIBZSTD_FOUND)
  message(FATAL_ERROR "The development files of libde265, libdeflate and libzstd are needed. On Debian, "
                      "`sh cmake/setup.sh packages` installs them and the optional codecs.")
endif()

file(GLOB sources CONFIGURE_DEPENDS */*.c)
list(FILTER sources EXCLUDE REGEX "codec/(x265|dav1d|libaom|libjpeg|openjpeg|libavcodec)\\.c$")
add_library(tili_core STATIC ${sources})
target_include_directories(tili_core PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(tili_core PRIVATE PkgConfig::LIBDE265 PkgConfig::LIBDEFLATE PkgConfig::LIBZSTD
                                        Threads::Threads ${CMAKE_DL_LIBS})

if(NOT MSVC)
  target_link_libraries(tili_core PRIVATE m)
  # A fused multiply-add rounds differently, and every processor must give the same pixels.
  target_compile_options(tili_core PRIVATE -ffp-contract=off)
  # Loops over floats vectorise only if they may compute both sides of a choice.
  set_source_files_properties(codec/zstd_samples.c codec/zstd_fit.c PROPERTIES COMPILE_OPTIONS -fno-trapping-math)
endif()

# TILI_WITH_<name> is AUTO (used if found), ON (required) or OFF. TILI_LIBRARIES lists those used.
function(tili_optional_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "HEADERS_ONLY" "SOURCE" "MODULES")
  set(TILI_WITH_${name} AUTO CACHE STRING "Use ${arg_MODULES}: AUTO, ON or OFF")
  if(NOT TILI_WITH_${name})
    return()
  elseif(NOT TILI_WITH_${name} STREQUAL "AUTO")
    set(required REQUIRED)
  endif()
  pkg_check_modules(${name} ${required} IMPORTED_TARGET ${arg_MODULES})
  if(NOT ${name}_FOUND)
    return()
  endif()
  set(TILI_LIBRARIES ${TILI_LIBRARIES} ${name} PARENT_SCOPE)
  target_compile_definitions(tili_core PRIVATE TILI_HAVE_${name})
  target_sources(tili_core PRIVATE ${arg_SOURCE})
  if(arg_HEADERS_ONLY)
    target_include_directories(tili_core SYSTEM PRIVATE ${${name}_INCLUDE_DIRS})
  else()
    target_link_libraries(tili_core PRIVATE PkgConfig::${name})
  endif()
endfunction()

tili_optional_library(BROTLI MODULES libbrotlienc libbrotlidec)
tili_optional_library(X265 MODULES x265 SOURCE codec/x265.c)
tili_optional_library(DAV1D MODULES dav1d SOURCE codec/dav1d.c)
tili_optional_library(AOM MODULES aom SOURCE codec/libaom.c)
tili_optional_library(JPEG MODULES libjpeg SOURCE codec/libjpeg.c)
tili_optional_library(OPENJPEG MODULES libopenjp2 SOURCE codec/openjpeg.c)
# Linking libavcodec would slow the start of every GDAL command, so it is loaded on first use.
tili_optional_library(AVCODEC MODULES libavcodec libavutil SOURCE codec/libavcodec.c HEADERS_ONLY)

list(JOIN TILI_LIBRARIES " " names)
message(STATUS "Optional libraries in use: ${names}")
set(TILI_LIBRARIES ${TILI_LIBRARIES} PARENT_SCOPE)
