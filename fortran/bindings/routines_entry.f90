!> The entry point behind `pysumt.routines`, `pysumt.line_search` and `pysumt.check_derivatives`.
! allow(procedure-not-in-module)
subroutine run_routines(id)
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_request, only: request_at, request_type
    use pysumt_routines, only: setting_type
    implicit none (type, external)
    integer(int64), intent(in) :: id
    type(request_type) :: request, answer
    type(setting_type), target :: setting
    real(dp), allocatable :: weights(:)
    integer :: order

    request = request_at(id)
    if (.not. setting%load(request)) return
    answer = request%section("answer")
    if (allocated(setting%direction)) then
        call setting%search(request%has("by_rule"), answer)
    else if (request%has("weights")) then
        call request%get("weights", weights)
        call setting%differentiate(weights, request%has("fine"), answer)
    else
        order = 0
        call request%get("order", order)
        call setting%evaluate(order, answer)
    end if
    call setting%finish(answer)
end subroutine run_routines
