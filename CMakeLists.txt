cmake_minimum_required(VERSION 3.18)
project(sot LANGUAGES CXX)

option(SOT_WERROR "Treat compiler warnings as errors" OFF)
option(SOT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
find_package(nanobind CONFIG REQUIRED)

# sot_add_module(<name> <package directory in the wheel> <sources>...)
function(sot_add_module name destination)
  nanobind_add_module(${name} NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS ${ARGN})
  target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}/sot/include" "${PROJECT_SOURCE_DIR}/sot")
  target_include_directories(${name} SYSTEM PRIVATE ${Python_NumPy_INCLUDE_DIRS})
  target_compile_options(${name} PRIVATE -Wall -Wextra -Wno-psabi -fno-math-errno -fno-plt $<$<BOOL:${SOT_WERROR}>:-Werror>)
  if(SOT_SANITIZE)
    target_compile_options(${name} PRIVATE -g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_definitions(${name} PRIVATE _GLIBCXX_ASSERTIONS)
    target_link_options(${name} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION ${destination})
endfunction()

# Compiled code lives in a folder `native` beside the Python that owns it.
file(GLOB modules CONFIGURE_DEPENDS sot/*/native/CMakeLists.txt plugins/*/native/CMakeLists.txt)
foreach(module ${modules})
  get_filename_component(directory "${module}" DIRECTORY)
  add_subdirectory("${directory}")
endforeach()
