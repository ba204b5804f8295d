! A program written against what the Fortran module gained in 0.3. This file never changes.
program v0_3
  use, intrinsic :: iso_fortran_env, only: int8, int64, real64
  use ipcomp
  implicit none
  real(real64) :: field(4800), values(4800)
  integer(int8), allocatable :: bytes(:)
  type(ipcomp_archive) :: archive
  integer :: at, stat

  field = [(sin(at/90d0), at=1, size(field))]
  call ipcomp_compress(field, ipcomp_options(ipcomp_absolute, 1d-3, plans='none', &
                                             valid_range=[0d0, 2d0]), bytes)
  call archive%open(bytes)
  call archive%set_decoded_memory(bytes=0_int64, stat=stat)
  if (stat /= 0) error stop 'the cap was refused'
  call archive%retrieve(values)
  if (.not. all(abs(values - field) <= merge(0d0, 1d-3, field < 0))) error stop 'a value is off'
  call archive%close()
end program
