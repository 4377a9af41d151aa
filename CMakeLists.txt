cmake_minimum_required(VERSION 3.21)
project(napari_pqpbo LANGUAGES CXX)

option(PQPBO_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)
set(CMAKE_COMPILE_WARNING_AS_ERROR ${PQPBO_WERROR})

if(MSVC)
  add_compile_options(/W3 /fp:precise /bigobj)
else()
  # No fused multiply-add, so that every instruction set rounds costs alike.
  add_compile_options(-Wall -Wextra -Wpedantic -ffp-contract=off -fno-math-errno
                      -fno-trapping-math)
  # Inner loops join tests with & and | to avoid branches.
  add_compile_options($<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-bitwise-instead-of-logical>)
endif()

find_package(Threads REQUIRED)
if(SKBUILD)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
else()
  find_package(Python COMPONENTS Interpreter)
endif()

# The headers of xsimd come from Pythran's wheel, as in SciPy's build, or else from the system.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import importlib.util as u; print(*u.find_spec('pythran').submodule_search_locations)"
  OUTPUT_VARIABLE pythran_folder OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
# Not cached: pip builds in a new environment each time.
find_path(xsimd_folder xsimd/xsimd.hpp HINTS "${pythran_folder}" NO_CACHE REQUIRED)
include_directories(SYSTEM "${xsimd_folder}")

file(GLOB_RECURSE engine_sources CONFIGURE_DEPENDS native/*.cpp)
list(FILTER engine_sources EXCLUDE REGEX "/native/(bindings|tests)/[^/]*$|\\.simd\\.cpp$")
add_library(pqpbo STATIC ${engine_sources})
target_include_directories(pqpbo PUBLIC native)
target_link_libraries(pqpbo PUBLIC Threads::Threads)

# Each *.simd.cpp is compiled for each instruction set: see native/detail/simd.hpp. Those of one set
# are compiled as one file, since xsimd takes longer to read than they do to compile.
function(add_kernels set sources)
  add_library(${set} OBJECT ${sources})
  set_target_properties(${set} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_include_directories(${set} PRIVATE native)
  target_compile_definitions(${set} PRIVATE PQPBO_SIMD=${set})
  # With that pass, GCC copies every sum of the network's products at every step.
  target_compile_options(${set} PRIVATE ${ARGN} $<$<CXX_COMPILER_ID:GNU>:-fno-tree-pre>)
  target_sources(pqpbo PRIVATE $<TARGET_OBJECTS:${set}>)
endfunction()

file(GLOB_RECURSE kernels CONFIGURE_DEPENDS native/*.simd.cpp)
add_kernels(baseline "${kernels}")
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if defined(__x86_64__) || defined(_M_X64)
  int main() {}
  #endif" PQPBO_X86)
set(network_kernels ${kernels})
list(FILTER network_kernels INCLUDE REGEX "/(network|learning)/[^/]*$")
if(PQPBO_X86 AND MSVC)
  add_kernels(avx2 "${kernels}" /arch:AVX2)
  add_kernels(avx512 "${network_kernels}" /arch:AVX512)
elseif(PQPBO_X86)
  add_kernels(avx2 "${kernels}" -mavx2 -mfma)
  # GCC 12 warns of its own headers for AVX-512.
  add_kernels(avx512 "${network_kernels}" -mavx512f -mavx512bw -mavx512cd -mavx512dq -mavx512vnni
              -mfma -Wno-uninitialized $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
endif()

if(SKBUILD)
  file(GLOB binding_sources CONFIGURE_DEPENDS native/bindings/*.cpp)
  pybind11_add_module(_native NO_EXTRAS ${binding_sources})
  target_link_libraries(_native PRIVATE pqpbo)
  set_source_files_properties(native/bindings/module.cpp PROPERTIES COMPILE_DEFINITIONS
    PQPBO_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  if(NOT MSVC)
    # These only pass arrays on, and full optimisation doubles the time that they take to build.
    set_source_files_properties(native/bindings/classic.cpp native/bindings/column_inputs.cpp
                                native/bindings/columns.cpp native/bindings/learning.cpp
                                native/bindings/module.cpp native/bindings/network.cpp
                                native/bindings/finding.cpp native/bindings/tubes.cpp
                                PROPERTIES COMPILE_OPTIONS -O1)
  endif()
  install(TARGETS _native DESTINATION napari_pqpbo)
  install(FILES napari.yaml DESTINATION napari_pqpbo)
else()
  # Without Python, CMake builds the native tests: one program for each file.
  enable_testing()
  file(GLOB test_sources CONFIGURE_DEPENDS native/tests/*.cpp)
  foreach(source ${test_sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE pqpbo)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()
endif()
