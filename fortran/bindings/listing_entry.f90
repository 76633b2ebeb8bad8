!> The entry point that runs one search by a 1976 listing. Python holds a lock, and has checked the dimensions.
! allow(procedure-not-in-module)
subroutine run_listing(id)
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_listing_bridge, only: bridge, bridge_type
    use pysumt_request, only: request_at, request_type
    use pysumt_routines, only: put_outcome, setting_type
    use pysumt_search_rules, only: ALL_GAINED, COUNT_LIMIT, GAIN, MINIMUM, NO_DESCENT, outcome_type
    implicit none (type, external)
    integer(int64), intent(in) :: id
    integer, parameter :: limits(3) = [25, 10, 21]  !! the count of refinements at which each listing gives up
    type(request_type) :: request, answer
    type(setting_type), target :: setting
    type(bridge_type), target :: own
    type(outcome_type) :: outcome
    real(dp), allocatable :: x(:)
    real(dp) :: start_value
    integer :: counts(5)

    interface
        subroutine runopt(kind, n, m, p, r, grow, shrink, unset, x, direction, value, counts)
            import :: dp
            implicit none (type, external)
            integer, intent(in) :: kind, n, m, p
            real(dp), intent(in) :: r, grow, shrink, unset, direction(n)
            real(dp), intent(inout) :: x(n)
            real(dp), intent(out) :: value
            integer, intent(out) :: counts(5)
        end subroutine runopt
    end interface

    request = request_at(id)
    if (.not. setting%load(request)) return
    answer = request%section("answer")
    if (.not. setting%begin_search(answer, start_value)) return
    associate (model => setting%model, search => setting%options%search, penalty => setting%ray%evaluator%penalty)
        own%model => setting%model
        own%seeking = penalty%seeking
        allocate (own%constraints(model%form%inequalities + model%form%equalities))
        call own%start_trials(search%method, model%form%n)
        x = setting%x
        bridge => own
        call runopt(search%method, model%form%n, model%form%inequalities, model%form%equalities, penalty%r, &
                    search%grow, search%shrink, not_a_number, x, setting%direction, outcome%value, counts)
        bridge => null()
        outcome%ending = merge(COUNT_LIMIT, MINIMUM, counts(4) >= limits(search%method))
    end associate
    if (counts(1) == 1) outcome%ending = GAIN
    if (counts(1) == 4) outcome%ending = ALL_GAINED
    if (own%stopped) then
        outcome = outcome_type(NO_DESCENT, value=start_value)
        x = setting%x
    end if
    outcome%reversals = counts(2)
    outcome%bracket_points = counts(3)
    outcome%refinements = counts(4)
    outcome%reductions = counts(5)
    call put_outcome(answer, x, outcome)
    call answer%put("tables", own%trials)
    call setting%finish(answer)
end subroutine run_listing
