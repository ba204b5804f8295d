! Compresses a field, reads it back coarsely, then refines it, and checks the error each time.
!
!     gfortran roundtrip.f90 $(pkg-config --cflags --libs ipcomp-fortran) && ./a.out
program roundtrip
  use, intrinsic :: iso_fortran_env, only: int8, real64
  use ipcomp
  implicit none
  integer, parameter :: nx = 80, ny = 60
  real(real64), parameter :: bounds(3) = [1d-2, 1d-4, 1d-6]
  real(real64) :: field(nx, ny), values(nx, ny)
  integer(int8), allocatable :: bytes(:)
  type(ipcomp_archive) :: archive
  type(ipcomp_refiner) :: refiner
  integer :: i, j, step

  do concurrent(i=1:nx, j=1:ny)
    field(i, j) = sin(j/9d0)*cos(i/13d0) + 0.01d0*sin(1d0*i*j)
  end do

  call ipcomp_compress(field, ipcomp_options(ipcomp_absolute, 1d-6), bytes)
  print '(a, i0, a, i0, a)', 'stored ', size(bytes), ' of ', 8*size(field), ' bytes'

  call archive%open(bytes)
  call archive%retrieve(values, ipcomp_request(ipcomp_absolute, 1d-2))
  call check_error(1d-2)
  print '(a, i0, a)', '1e-2 read ', archive%bytes_read(), ' bytes'

  call refiner%open(archive)
  do step = 1, size(bounds)
    call refiner%refine(values, ipcomp_absolute, bounds(step))
    call check_error(bounds(step))
    print '(a, es9.2)', 'refined to', refiner%error_bound()
  end do

  call refiner%close()
  call archive%close()

contains

  subroutine check_error(bound)
    real(real64), intent(in) :: bound
    if (.not. all(abs(values - field) <= bound)) error stop 'a value is off by more than the bound'
  end subroutine

end program
