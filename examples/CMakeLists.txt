# Builds the C and Fortran examples against an installed IPComp:
#
#     cmake -S examples -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build

cmake_minimum_required(VERSION 3.13)
project(ipcomp_examples C)

find_package(ipcomp 0.2 REQUIRED OPTIONAL_COMPONENTS static fortran)

add_executable(roundtrip_c roundtrip.c)
target_link_libraries(roundtrip_c PRIVATE ipcomp::ipcomp m)

if(ipcomp_static_FOUND)
  add_executable(roundtrip_static roundtrip.c)
  target_link_libraries(roundtrip_static PRIVATE ipcomp::static m)
endif()

if(ipcomp_fortran_FOUND)
  enable_language(Fortran)
  add_executable(roundtrip_fortran roundtrip.f90)
  target_link_libraries(roundtrip_fortran PRIVATE ipcomp::fortran)
endif()
