!> The entry point behind `pysumt.routines`, `pysumt.line_search` and `pysumt.check_derivatives`.
! allow(procedure-not-in-module)
subroutine run_routines(id)
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_held_problem, only: hold
    use pysumt_kinds, only: dp
    use pysumt_request, only: request_at, request_type
    use pysumt_routines, only: setting_type
    implicit none (type, external)
    integer(int64), intent(in) :: id
    type(request_type) :: request, answer
    type(setting_type), target :: setting
    real(dp), allocatable :: weights(:)

    request = request_at(id)
    if (request%has("hold")) then
        call hold(request)
        return
    end if
    if (.not. setting%load(request)) return
    answer = request%section("answer")
    if (allocated(setting%direction)) then
        call setting%search(request%has("by_rule"), request%has("curve"), answer)
    else
        call request%get("weights", weights)
        call setting%differentiate(weights, request%has("fine"), answer)
        call setting%finish(answer)
    end if
end subroutine run_routines
