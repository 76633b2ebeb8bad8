! allow(procedure-not-in-module)
subroutine run_listing(id)
    use, intrinsic :: iso_fortran_env, only: int64
    implicit none (type, external)
    integer(int64), intent(in) :: id
end subroutine run_listing
